import { allCommands, type CommandNode } from '../command-tree.ts';
import { caseSteps, keyOf, quoted, wordsAfter } from './shared.ts';

function caseOf(node: CommandNode): string {
  const values = node.flags
    .filter(({ takesValue }) => takesValue)
    .map(
      ({ long, short, choices }) =>
        `${[long, short].filter(Boolean).join('|')}) words=${quoted(choices.join(' '))} flags= ;;`,
    );
  const [words, flags] = [wordsAfter(node).map(([word]) => word), node.flags.map(({ long }) => long)];
  return `    ${quoted(keyOf(node))})
      words=${quoted(words.join(' '))} flags=${quoted([...flags, '--help'].join(' '))}
      case $previous in ${values.join(' ')} esac ;;`;
}

/** Where it offers nothing, bash completes file names. */
export const bashCompletion = (root: CommandNode) => `# In ~/.bashrc: source <(sandseal completion bash)
_sandseal() {
  local current=\${COMP_WORDS[COMP_CWORD]} previous=\${COMP_WORDS[COMP_CWORD-1]} at= word words= flags=
  for word in "\${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    case $at/$word in
${caseSteps(root)}
    esac
  done
  case $at in
${allCommands(root).map(caseOf).join('\n')}
  esac
  [[ $current == -* ]] && words=$flags
  COMPREPLY=($(compgen -W "$words" -- "$current"))
}
complete -o default -F _sandseal sandseal
`;
