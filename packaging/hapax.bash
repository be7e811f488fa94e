# shellcheck shell=bash
# Completion for bash. The program says what fits, from its table of commands and from the store.
_hapax() {
  # shellcheck disable=SC2034 # _init_completion sets prev too
  local cur prev words cword
  _init_completion -n := || return
  local typed=${cur//\\/} start="" line candidates
  mapfile -t candidates < <("$1" _complete -- "${words[@]:1:cword-1}" "$typed" 2>/dev/null)

  if [[ ${candidates[0]:-} == :files ]]; then
    [[ $cur != --*=* ]] || cur=${cur#*=}
    _filedir
    return
  fi
  # Readline replaces only what follows the last colon or equals sign.
  [[ $typed != *[:=]* ]] || start=${typed%"${typed##*[:=]}"}
  COMPREPLY=()
  for line in "${candidates[@]}"; do
    line=${line%%$'\t'*}
    printf -v line %q "${line#"$start"}"
    COMPREPLY+=("$line")
  done
  [[ ${#COMPREPLY[@]} != 1 || ${COMPREPLY[0]} != */ ]] || compopt -o nospace
}
complete -F _hapax hapax
