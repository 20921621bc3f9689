# bash completion for rootcache. Commands and options are read from --help.

_rootcache() {
	local program=$1 current=$2 previous=$3 words
	[[ $current != = ]] || current=''
	[[ $previous != = ]] || previous=${COMP_WORDS[COMP_CWORD - 2]}

	if ((COMP_CWORD == 1)); then
		words="--help --version $("$program" --help | sed -n 's/^  \([a-z][a-z-]*\) .*/\1/p')"
	elif [[ $previous == --backend ]]; then
		words='auto vfs tracepoint'
	elif [[ $previous == --count ]]; then
		words='io lookups latency pages none all'
	elif [[ $previous == --mode ]]; then
		words='none read write-through write-back'
	elif [[ $current == -* ]]; then
		words=$("$program" "${COMP_WORDS[1]}" --help 2>/dev/null |
			sed -n 's/^  \(-., \|    \)\(--[a-z][a-z0-9-]*\).*/\2/p')
	else
		return 0 # the shell completes file names
	fi
	mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}

complete -o default -o bashdefault -F _rootcache rootcache
