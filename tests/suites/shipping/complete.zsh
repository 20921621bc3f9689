# Usage: zsh -f complete.zsh FUNCTION_FOLDER LINE...
# Types each LINE and a tab into an interactive zsh, and prints what the line became.

zmodload zsh/zpty
zpty shell zsh -fi
zpty -w shell "fpath=($1 \$fpath); autoload compinit; compinit -uD"
zpty -w shell 'show() { print "<${(U):-line}>${BUFFER% }</${(U):-line}>"; BUFFER= }'
zpty -w shell 'zle -N show; bindkey "^B" show; print ${(U):-ready}'
zpty -r shell screen '*READY*'
for line in "${@:2}"; do
	zpty -nw shell "$line"$'\t\C-b'
	zpty -r shell screen '*</LINE>*'
	print -r -- "${${screen##*<LINE>}%%</LINE>*}"
done
zpty -d shell
