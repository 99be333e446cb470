"""The deflate filter: the predictor, and tokens."""

from __future__ import annotations

from collections import defaultdict
from itertools import islice
from typing import Iterator, NamedTuple

from reference.algorithms.deflate_recipe import Recipe
from reference.conventions import Damaged, note, require

WINDOW = 32768
SETTING_LIMITS = [17, WINDOW, 4096, 258, 258, 258, 258, 1, 1, 1]


class Settings(NamedTuple):
    hash_bits: int
    reach: int
    chain: int
    good: int
    lazy: int
    nice: int
    shortest: int
    drops_far: int
    greedy: int
    rough: int


class Token(NamedTuple):
    length: int
    distance: int  # 0 for a literal
    is_long_form: bool = False


LITERAL = Token(1, 0)


class Parser:
    def __init__(self, recipe: Recipe, settings: Settings, text: bytes, position: int) -> None:
        self.recipe = recipe
        self.settings = settings
        self.text = text
        self.position = position
        self.width = 4 if settings.hash_bits == 17 else 3
        self.credit = 256 * len(text)
        self.deferred: Token | None = None
        self.chains: dict[int, list[int]] = defaultdict(list)
        self.chained = 1 if self.width == 3 else 0  # the positions below this are dealt with

    def _hash(self, at: int) -> int:
        if self.width == 4:
            return int.from_bytes(self.text[at:at + 4], "big") * 0x1E35A7BD % (1 << 32) >> 15
        shift = (self.settings.hash_bits + 2) // 3
        a, b, c = self.text[at:at + 3]
        return (a << 2 * shift ^ b << shift ^ c) % (1 << self.settings.hash_bits)

    def _chain_below(self, end: int) -> None:
        for at in range(self.chained, min(end, len(self.text) - self.width + 1)):
            self.chains[self._hash(at)].append(at)
        self.chained = max(self.chained, end)

    def _candidates(self, at: int) -> Iterator[int]:
        """Their distances."""
        self._chain_below(at)
        if at + self.width <= len(self.text):
            for earlier in reversed(self.chains[self._hash(at)]):
                if at - earlier > WINDOW:
                    return
                if earlier < at:
                    yield at - earlier

    def _agrees(self, at: int, distance: int, length: int) -> bool:
        return self.text[at - distance:at - distance + length] == self.text[at:at + length]

    def _search(self, at: int, best: int, most: int) -> Token | None:
        limit = min(258, len(self.text) - at)
        found = None
        if best >= limit:
            return None
        for index, distance in enumerate(islice(self._candidates(at), min(most, self.credit))):
            if distance + (index > 0) > self.settings.reach:
                break
            self.credit -= 1
            note("deflate: no credit", self.credit == 0)
            if self._agrees(at, distance, best + 1):
                best += 1
                while best < limit and self.text[at - distance + best] == self.text[at + best]:
                    best += 1
                found = Token(best, distance)
                if best >= min(self.settings.nice, limit):
                    break
        return found

    def _is_kept(self, match: Token) -> bool:
        is_far = match.length == self.width and match.distance > 4096
        return match.length >= self.settings.shortest and not (self.settings.drops_far and is_far)

    def _predict(self) -> tuple[Token, int, int]:
        """The token, the found length and the verdict."""
        settings = self.settings
        match = self.deferred or self._search(self.position, self.width - 1, settings.chain)
        self.deferred = None
        if match is None or not self._is_kept(match):
            return LITERAL, match.length if match else 0, 1
        if not settings.greedy and match.length < settings.lazy:
            most = settings.chain // 4 if match.length >= settings.good else settings.chain
            later = self._search(self.position + 1, match.length, most)
            if later and self._is_kept(later):
                self.deferred = later
                return LITERAL, match.length, 1 + min(later.length - match.length, 3)
        return match, match.length, 0

    def _read_length(self, found: int, verdict: int, kind: int) -> int:
        recipe = self.recipe
        if found and recipe.bit(("is_same_length", verdict, kind)):
            return found
        if found == 258 or found > 3 and recipe.bit(("is_shorter", verdict, kind)):
            note("deflate: shorter match")
            return found - 1 - recipe.number(("shorter_by", kind))
        note("deflate: longer match")
        return max(found + 1, 3) + recipe.number(("longer_by", found != 0))

    def _distance_of(self, rank: int, length: int) -> int:
        for distance in islice(self._candidates(self.position), min(4096, self.credit)):
            self.credit -= 1
            rank -= self._agrees(self.position, distance, length)
            if rank == 0:
                return distance
        raise Damaged("no candidate has the rank")

    def _read_correction(self, found: int, verdict: int, kind: int) -> Token:
        if verdict == 0 and not self.recipe.bit(("is_match", kind)):
            return LITERAL
        length = self._read_length(found, verdict, kind)
        require(3 <= length <= min(258, len(self.text) - self.position), "a length is impossible")
        relation = 0 if length == found else 1 if length < found else 2
        rank = self.recipe.number(("rank", relation, verdict == 0))
        note("deflate: rank" if rank else "deflate: plain distance")
        if rank:
            return Token(length, self._distance_of(rank, length))
        return Token(length, 1 + self.recipe.number("distance", min(WINDOW, self.position) - 1))

    def read_token(self) -> Token:
        recipe = self.recipe
        token, found, verdict = self._predict()
        kind = sum(found >= least for least in (3, 4, 5, 6, 8, 16, 258))
        streak = sum(recipe.streak >= least for least in (1, 4, 32, 256))
        if recipe.bit(("is_predicted", self.settings.rough, streak, verdict, kind)):
            recipe.streak += 1
        else:
            recipe.streak = 0
            token = self._read_correction(found, verdict, kind)
        if token.length == 258 and recipe.bit("is_long_form"):
            note("deflate: long form")
            token = token._replace(is_long_form=True)
        if token.distance:
            self.deferred = None
            if self.settings.greedy and token.length > self.settings.lazy:
                self._chain_below(self.position + 1)
                self.chained = self.position + token.length
        self.position += token.length
        return token
