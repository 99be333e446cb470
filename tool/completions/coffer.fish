# fish completion for coffer

# Whether the command being typed is one of these.
function __coffer_is
    set -l words (commandline -opc)
    contains -- "$words[2]" $argv
end

# The arguments so far that are neither options nor their values.
function __coffer_operands
    set -l words (commandline -opc)
    set -l is_value false
    for word in $words[3..]
        if $is_value
            set is_value false
        else if contains -- $word -C --directory -j --threads --strip-components --memory
            set is_value true
        else if not string match -qr -- '^-.' $word
            printf '%s\n' $word
        end
    end
end

function __coffer_wants_member
    __coffer_is unpack list cat inspect; and count (__coffer_operands) >/dev/null
end

# The members, cut after the component that is being typed.
function __coffer_members
    set -l program (commandline -opc)[1]
    set -l archive (string replace -r -- '^~/' $HOME/ (__coffer_operands)[1])
    set -l depth (count (string match -ar -- / (commandline -ct)))
    test -f $archive; or return
    $program list -0 -- $archive 2>/dev/null | string split0 | string match -rv '[[:cntrl:]]' |
        string replace -rf -- "^((?:[^/]*/){$depth}[^/]*/?).*" '$1'
end

set -l commands pack unpack list cat verify inspect analyze mount unmount help
set -l algorithms store rle-plain rle shannon-fano huffman huffman16 adaptive-huffman lz78 \
    lz78-primed lz77 bwt bwt-cm lz77-cm

complete -c coffer -n __fish_use_subcommand -f -a "$commands"
complete -c coffer -n __fish_use_subcommand -s V -l version -d 'Show the version'
complete -c coffer -n '__coffer_is help' -f -a "$commands"
complete -c coffer -n __coffer_wants_member -f -a '(__coffer_members)'
complete -c coffer -s h -l help -d 'Show the help'

set -l when '__coffer_is pack unpack list cat verify analyze mount'
complete -c coffer -n $when -s j -l threads -x -d 'Use this many threads'
complete -c coffer -n "$when unmount" -s q -l quiet -d 'No progress or summary'
complete -c coffer -n '__coffer_is pack unpack list verify' -s v -l verbose -d 'Name each entry'
complete -c coffer -n '__coffer_is list inspect analyze' -l json -d 'Print JSON'
complete -c coffer -n '__coffer_is pack list' -s 0 -l null -d 'NUL bytes separate paths'

set when '__coffer_is pack unpack'
complete -c coffer -n $when -s C -l directory -x -a '(__fish_complete_directories)' -d Directory
complete -c coffer -n $when -l force -d 'Replace what exists'
complete -c coffer -n $when -l no-xattrs -d 'No extended attributes'
complete -c coffer -n $when -l memory -x -d 'Use fewer threads to stay under this size'

set when '__coffer_is pack'
complete -c coffer -n $when -l level -x -a '1 2 3 4 5 6 7 8 9' -d 'From fastest to smallest'
complete -c coffer -n $when -s a -l algorithm -x -a "$algorithms auto best" -d Algorithm
complete -c coffer -n $when -l rule -x -d 'GLOB=NAME: this algorithm for matching files'
complete -c coffer -n $when -l block-size -x -d 'From 16K to 64M'
complete -c coffer -n $when -l no-solid -d 'No two files share a block'
complete -c coffer -n $when -l exclude -x -d 'Leave out what matches'
complete -c coffer -n $when -s T -l files-from -r -d 'Read more paths from a file'
complete -c coffer -n $when -l one-file-system -d 'Do not enter other file systems'
complete -c coffer -n $when -l owner -x -a '(__fish_complete_users)' -d 'Store this owner'
complete -c coffer -n $when -l group -x -a '(__fish_complete_groups)' -d 'Store this group'
complete -c coffer -n $when -l mtime -x -d 'Store this time'

complete -c coffer -n '__coffer_is unpack' -l strip-components -x -d 'Drop leading components'
complete -c coffer -n '__coffer_is unpack' -l no-same-owner -d 'Do not restore owners'
complete -c coffer -n '__coffer_is list' -s l -l long -d 'Add mode, owner, sizes and time'
complete -c coffer -n '__coffer_is list' -l tree -d 'Draw a tree, with sizes'
complete -c coffer -n '__coffer_is analyze' -l explain -x -a "$algorithms" -d 'Show the steps'
complete -c coffer -n '__coffer_is mount' -s f -l foreground -d 'Stay in the foreground'
complete -c coffer -n '__coffer_is mount' -s o -l options -x -d 'Mount options'
complete -c coffer -n '__coffer_is unmount' -s z -l lazy -d 'Detach now, even if in use'
