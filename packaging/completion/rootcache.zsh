#compdef rootcache
# zsh completion for rootcache. Commands and options are read from --help.

local program=$words[1]
local -a described

if (( CURRENT == 2 )); then
	described=(${(f)"$($program --help | sed -n 's/^  \([a-z][a-z-]*\)  */\1:/p')"})
	_describe command described
elif [[ $words[CURRENT-1] == --backend ]] || compset -P --backend=; then
	compadd auto vfs tracepoint
elif [[ $words[CURRENT-1] == --count ]] || compset -P --count=; then
	compadd io lookups latency pages none all
elif [[ $words[CURRENT-1] == --mode ]] || compset -P --mode=; then
	compadd none read write-through write-back
elif [[ $PREFIX == -* ]]; then
	described=(${(f)"$(ARGP_HELP_FMT=rmargin=500 $program $words[2] --help 2>/dev/null |
		sed -n 's/^  \(-., \|    \)\(--[a-z][a-z0-9-]*\)[^ ]* */\2:/p')"})
	_describe option described
else
	_files
fi
