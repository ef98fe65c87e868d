# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Bash completion for klru(1). Subcommands and options come from the command's own help.

# Offer those lines of stdin that begin with the word being typed. Nothing is expanded.
_klru_offer() {
	local choice

	while IFS= read -r choice; do
		[[ $choice != "$1"* ]] || COMPREPLY+=("$choice")
	done
}

_klru_files() {
	compopt -o filenames 2>/dev/null
	mapfile -t COMPREPLY < <(compgen -f -- "$1")
}

# The options of a subcommand, each followed by " VALUE" if it takes one.
_klru_options() {
	"$1" help "$2" 2>/dev/null | sed -nE \
		-e 's/^  (--[a-z-]+), (--[a-z-]+).*/\1\n\2/p;t' \
		-e 's/^  (--[a-z-]+) [A-Z].*/\1 VALUE/p;t' \
		-e 's/^  (--[a-z-]+).*/\1/p'
	echo --help
}

_klru_value() {
	local words=()

	case $1 in
	--key-file | --value-file | --lines | --dump | --restore) _klru_files "$2" ;;
	--owner) mapfile -t words < <(compgen -u) ;;
	--group) mapfile -t words < <(compgen -g) ;;
	--policy) words=(lru fifo lru-k adaptive) ;;
	--cause) words=(evicted expired replaced deleted cleared reclaimed) ;;
	--type) words=(bytes text number json) ;;
	--print) words=(value length version weight ttl_ms) ;;
	--format) words=(keys csv tsv columns jsonl access w3c monitor twitter lirs arc oracle) ;;
	--stats-for) words=(readers group all) ;;
	--mrc) words=(live total off) ;;
	esac
	((${#words[@]})) || return 0
	# In a list, the last item is the one to complete.
	_klru_offer "$2" < <(printf '%s\n' "${words[@]/#/"${2%"${2##*,}"}"}")
}

_klru() {
	local klru=$1 word=$2 previous=$3 command=${COMP_WORDS[1]} options i operands=0

	COMPREPLY=()
	if ((COMP_CWORD == 1)) || [[ $previous == help && $COMP_CWORD == 2 ]]; then
		_klru_offer "$word" < <("$klru" --help 2>/dev/null |
			sed -nE '/^Commands:/,/^$/s/^  ([a-z]+) .*/\1/p'
			((COMP_CWORD > 1)) || printf '%s\n' help --help --version)
		return
	fi
	options=$'\n'$(_klru_options "$klru" "$command")
	# Bash splits --option=value into three words.
	if [[ $previous == = ]]; then
		_klru_value "${COMP_WORDS[COMP_CWORD - 2]}" "$word"
		return
	elif [[ ${COMP_WORDS[COMP_CWORD]} == = || $options == *$'\n'"$previous VALUE"* ]]; then
		_klru_value "$previous" "${word#=}"
		return
	elif [[ $word == -* ]]; then
		_klru_offer "$word" <<<"${options// VALUE/}"
		return
	fi
	for ((i = 2; i < COMP_CWORD; i++)); do
		if [[ ${COMP_WORDS[i + 1]} == = ]]; then
			((i += 2))
		elif [[ $options == *$'\n'"${COMP_WORDS[i]} VALUE"* ]]; then
			((i += 1))
		elif [[ ${COMP_WORDS[i]} != --* ]]; then
			((operands += 1))
		fi
	done
	if [[ $command == instance ]]; then
		case $operands,${COMP_WORDS[2]} in
		0,*) _klru_offer "$word" < <(printf '%s\n' create list tune destroy cdi) ;;
		1,tune | 1,destroy) _klru_offer "$word" < <("$klru" instance list 2>/dev/null) ;;
		esac
		return
	elif [[ $command == dump && $operands == 1 ]]; then
		_klru_files "$word"
	fi
	[[ $operands == 0 || $command == apply ]] || return 0
	case $command in
	create | list | top | help) ;;
	apply | replay | restore) _klru_files "$word" ;;
	*) _klru_offer "$word" < <("$klru" list 2>/dev/null) ;;
	esac
}

complete -F _klru klru
