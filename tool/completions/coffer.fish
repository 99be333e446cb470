# fish completion for coffer. The commands and options come from the program's own help.

# Whether the command being typed is one of these.
function __coffer_is
    set -l words (commandline -opc)
    contains -- "$words[2]" $argv
end

function __coffer_commands
    set -l program (commandline -opc)[1]
    $program --help 2>/dev/null | sed -n '/^Commands:/,/^$/s/^  \([a-z]*\)  */\1\t/p'
end

# A line for each form of each option: the form, the name of its value and its help, between tabs.
function __coffer_option_table
    set -l words (commandline -opc)
    $words[1] help $words[2] 2>/dev/null |
        string replace -rf -- '^  (?:(-.), |    )(--[a-z0-9-]+)((?: [A-Z][A-Z=]*)?) +(.*)' \
            '$2\t$3\t$4\n$1\t$3\t$4' | string match -r -- '^-.*'
end

function __coffer_options
    string match -q -- '-*' (commandline -ct); or return
    __coffer_option_table | string replace -r -- '\t.*\t' \t
end

# The name of the value that an option takes, if it takes one.
function __coffer_value_of
    __coffer_option_table | string replace -rf -- "^"(string escape --style=regex -- $argv)'\t (\S+)\t.*' '$1'
end

function __coffer_wants_value
    __coffer_value_of (commandline -opc)[-1] >/dev/null
end

function __coffer_values
    set -l option (commandline -opc)[-1]
    set -l algorithms store rle-plain rle shannon-fano huffman huffman16 adaptive-huffman lz78 \
        lz78-primed lz77 bwt bwt-cm lz77-cm lz77-cm2
    switch " $option:"(__coffer_value_of $option)
        case '*:DIR'
            __fish_complete_directories (commandline -ct)
        case '*:FILE'
            __fish_complete_path (commandline -ct)
        case ' -a:*' ' --algorithm:*'
            printf '%s\n' $algorithms auto best
        case ' --explain:*'
            printf '%s\n' $algorithms
        case ' --level:*'
            seq 9
        case ' --format:*'
            seq 2
        case ' --charset:*'
            printf '%s\n' cp437 cp850 cp852 cp866 cp932 cp949 gbk big5 utf-8
        case ' --mode:*'
            printf '%s\n' go-w go-rwx a+rX
        case ' --sparse:*'
            echo content
        case '*:COMMAND'
            __fish_complete_command
        case '*:USER'
            __fish_complete_users
        case '*:GROUP'
            __fish_complete_groups
    end
end

# The arguments so far that are neither options nor their values.
function __coffer_operands
    set -l words (commandline -opc)
    set -l is_value false
    for word in $words[3..]
        if $is_value
            set is_value false
        else if string match -qr -- '^-.' $word; and __coffer_value_of $word >/dev/null
            set is_value true
        else if not string match -qr -- '^-.' $word
            printf '%s\n' $word
        end
    end
end

function __coffer_wants_member
    __coffer_is unpack list cat diff export history inspect; and not __coffer_wants_value
    and count (__coffer_operands) >/dev/null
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

complete -c coffer -n __fish_use_subcommand -f -a '(__coffer_commands)'
complete -c coffer -n __fish_use_subcommand -s V -l version -d 'Show the version'
complete -c coffer -n __fish_use_subcommand -s h -l help -d 'Show the help'
complete -c coffer -n '__coffer_is help' -f -a '(__coffer_commands)'
complete -c coffer -n 'not __fish_use_subcommand' -a '(__coffer_options)'
complete -c coffer -n __coffer_wants_value -f -a '(__coffer_values)'
complete -c coffer -n __coffer_wants_member -f -a '(__coffer_members)'
