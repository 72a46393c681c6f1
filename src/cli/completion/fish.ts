import { allCommands, type CommandNode, type FlagNode } from '../command-tree.ts';
import { keyOf, stepsIn, wordsAfter } from './shared.ts';

const quoted = (text: string) => `'${text.replace(/['\\]/g, '\\$&')}'`;

function flagWords({ long, short, takesValue, choices, description }: FlagNode): string {
  const value = choices.length > 0 ? ` -x -a ${quoted(choices.join(' '))}` : takesValue ? ' -r -F' : '';
  return `-l ${long.slice(2)}${short ? ` -s ${short.slice(1)}` : ''}${value} -d ${quoted(description)}`;
}

function linesOf(node: CommandNode): string[] {
  const words = wordsAfter(node).map(([word, description]) => `-f -a ${word} -d ${quoted(description)}`);
  const start = `complete -c sandseal -n '__sandseal_at ${keyOf(node)}'`;
  return [...words, ...node.flags.map(flagWords)].map((rest) => `${start} ${rest}`);
}

export const fishCompletion = (
  root: CommandNode,
) => `# sandseal completion fish > ~/.config/fish/completions/sandseal.fish
function __sandseal_at
  set -l at ''
  for word in (commandline -opc)[2..]
    switch "$at/$word"
${stepsIn(root)
  .map(({ typed, key }) => `      case ${typed.join(' ')}; set at ${key}`)
  .join('\n')}
    end
  end
  test "$at" = "$argv"
end
${allCommands(root).flatMap(linesOf).join('\n')}
`;
