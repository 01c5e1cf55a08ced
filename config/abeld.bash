# Bash completion for abeld. Options and keys come from the program itself.

_abeld_keys() {
  "$1" check 2>/dev/null | awk '
    /^\[/ { section = substr($1, 2, length($1) - 2) }
    $2 == "=" { print section "." $1 "=" }
    $1 == "#" { print section "." $2 "=" }'
}

_abeld() {
  local word=${COMP_WORDS[COMP_CWORD]} before=${COMP_WORDS[COMP_CWORD - 1]} verb=${COMP_WORDS[1]} choices
  # Bash splits --set=KEY at the equals sign.
  [ "$word" != = ] || word=
  [ "$before" != = ] || before=${COMP_WORDS[COMP_CWORD - 2]}
  case $COMP_CWORD,$before,$word in
    1,*) choices="demo run grab sim invert replay calibrate ctl check keygen --help --version" ;;
    *,--set,*)
      choices=$(_abeld_keys "${COMP_WORDS[0]}")
      compopt -o nospace 2>/dev/null
      ;;
    *,--preset,*) choices="live best" ;;
    *,--axis,*) choices=auto ;;
    *,--channel,*) choices="red green blue" ;;
    *,--decimal,*) choices="point comma" ;;
    *,*,-*) choices=$("${COMP_WORDS[0]}" "$verb" --help 2>/dev/null | grep -oE -- '--[a-z][a-z-]*' | sort -u) ;;
    *,ctl,*) choices="status reload record reference dark cancel undo forget reset page stop flame source target" ;;
    *,target,*) choices="flame blackbody dark edge rod" ;;
    *,flame,* | *,source,*) choices="on off" ;;
    *,record,*) choices="start stop" ;;
    *) choices= ;;
  esac
  mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}

complete -o default -F _abeld abeld
