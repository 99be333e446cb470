"""A second, plain reader of Coffer archives, written from spec/ and not from the C.

It shows that the specification is enough, and favours clarity over speed. The modules follow
spec/format.md: conventions, ends, blocks, pages, entries, records, parity; archive joins them.
algorithms/ has a module for each page of spec/algorithms/.
"""
