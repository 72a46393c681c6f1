import { allCommands, type CommandNode } from '../command-tree.ts';
import { caseSteps, keyOf, quoted, wordsAfter } from './shared.ts';

const described = (pairs: [string, string][]) =>
  `(${pairs.map(([word, text]) => quoted(`${word}:${text}`)).join(' ')})`;

function caseOf(node: CommandNode): string {
  const values = node.flags
    .filter(({ takesValue }) => takesValue)
    .map(
      ({ long, short, choices }) =>
        `${[long, short].filter(Boolean).join('|')}) offers=(${choices.join(' ')}) flags=() ;;`,
    );
  return `    ${quoted(keyOf(node))})
      offers=${described(wordsAfter(node))}
      flags=${described(node.flags.map(({ long, description }) => [long, description]))}
      case $words[CURRENT-1] in ${values.join(' ')} esac ;;`;
}

export const zshCompletion = (root: CommandNode) => `#compdef sandseal
# In ~/.zshrc, after compinit: source <(sandseal completion zsh)
_sandseal() {
  local at= word
  local -a offers flags
  for word in "\${(@)words[2,CURRENT-1]}"; do
    case $at/$word in
${caseSteps(root)}
    esac
  done
  case $at in
${allCommands(root).map(caseOf).join('\n')}
  esac
  [[ $words[CURRENT] == -* ]] && offers=("\${(@)flags}")
  if (($#offers)); then _describe sandseal offers; else _files; fi
}
if [[ $funcstack[1] == _sandseal ]]; then _sandseal; else compdef _sandseal sandseal; fi
`;
