// A checklist is Markdown: each task-list item is a step, and a shell block in it is the step's command.
import { Lexer, type MarkedToken, type Token, type Tokens } from 'marked';
import { invalid, messageOf } from '../../io/errors.ts';
import { indexInShell } from '../../io/pasted-in-code.ts';
import { nearNames } from '../../io/suggest.ts';
import { releaseOf } from '../env/distro.ts';
import type { RunEnvironmentOptions } from '../env/run.ts';
import { pastedAt, refuseLostSteps } from './lost-steps.ts';

export const MAX_CHECKLIST_BYTES = 256 * 1024;
const MAX_STEPS = 1000;
const MAX_INDENT = 40;
const SHELLS = ['sh', 'shell', 'bash'];
const SWITCHES = new Map<string, RunEnvironmentOptions>([
  ['dev', { dev: true }],
  ['gui', { gui: true }],
  ['root', { root: true }],
  ['no-network', { network: false }],
]);
const SETTINGS = ['env', 'base', 'package', 'mount'];

export interface StepCommand {
  shell: 'sh' | 'bash';
  script: string;
  /** Where to run it. Absent: on this machine. */
  environment?: RunEnvironmentOptions;
}

export interface Step {
  /** The heading above it. */
  section: string;
  /** The item's first paragraph. */
  title: string;
  /** The rest of the item, for the person who does it. */
  details: string;
  /** None for a manual step. */
  commands: StepCommand[];
}

/** The words after the language, as in `sh env=debian:trixie no-network mount=out`. */
function environmentOf(words: string[]): RunEnvironmentOptions | undefined {
  const options: RunEnvironmentOptions = {};
  for (const word of words) {
    const [, key = word, value] = /^([^=]+)=(.+)$/.exec(word) ?? [];
    if (SWITCHES.has(word)) Object.assign(options, SWITCHES.get(word));
    else if (key === 'env') {
      const { distro, version } = releaseOf(...(value?.split(/:(.*)/s, 2) ?? []));
      Object.assign(options, { distro, version });
    } else if (key === 'mount' && value) options.mounts = [...(options.mounts ?? []), value];
    else if ((key === 'base' || key === 'package') && value) options[key] = value;
    else {
      const known = [...SETTINGS.map((name) => `${name}=`), ...SWITCHES.keys()];
      const [near] = nearNames(value ? `${key}=` : key, value ? known.slice(0, SETTINGS.length) : known);
      throw new Error(`unknown word "${word}" (${near ? `did you mean "${near}"?` : `known: ${known.join(', ')}`})`);
    }
  }
  // Otherwise a command that was meant for a container would run on the host.
  if (words.length > 0 && !options.distro)
    throw new Error(`"${words[0]}" needs an environment, such as env=debian:trixie`);
  return options.distro && options;
}

function commandOf({ lang = '', text }: Tokens.Code, step: Step, source: string): StepCommand | undefined {
  const [spelled = '', ...words] = lang.trim().split(/\s+/);
  const language = spelled.toLowerCase();
  if (!SHELLS.includes(language)) return undefined;
  try {
    if (!text.trim()) throw new Error('its command is empty');
    return { shell: language === 'bash' ? 'bash' : 'sh', script: text, environment: environmentOf(words) };
  } catch (cause) {
    throw invalid('BAD_CHECKLIST', `${source}: step "${step.title}": ${messageOf(cause)}`, { cause });
  }
}

function refusePasted({ script }: StepCommand, lines: string[], source: string): void {
  const index = indexInShell(script);
  if (index < 0) return;
  const rest = script.slice(index).split('\n', 1).join();
  const whole = script.slice(script.lastIndexOf('\n', index) + 1, index).trimStart() + rest;
  const row = lines.findIndex((line) => line.endsWith(whole));
  // The lexer may have changed the tabs in that line.
  const found = row >= 0 ? row : lines.findIndex((line) => line.includes(rest.charAt(0)));
  const line = lines[found] ?? '';
  throw pastedAt(lines, found, row >= 0 ? line.length - rest.length : line.indexOf(rest.charAt(0)), source);
}

function lex(text: string, source: string): Token[] {
  // The lexer recurses at each level, and reads the rest of the text again.
  if (new RegExp(`^[ \\t>*+\\d.)-]{${MAX_INDENT}}[ \\t>*+\\d.)-]*?(>|[*+.)-][ \\t])`, 'm').test(text)) {
    throw invalid('BAD_CHECKLIST', `${source} nests lists or quotes deeper than ${MAX_INDENT} columns`);
  }
  return new Lexer({ gfm: true }).blockTokens(text);
}

export function parseChecklist(text: string, source: string): Step[] {
  const steps: Step[] = [];
  let section = '';
  const walk = (tokens: Token[], owner: Step | undefined): void => {
    // A block right after a list belongs to its last item, even if it is not indented.
    let last: Step | undefined;
    for (const token of tokens as MarkedToken[]) {
      const target = token.type === 'code' ? (owner ?? last) : undefined;
      const command = token.type === 'code' && target && commandOf(token, target, source);
      if (command) target.commands.push(command);
      else if (token.type === 'heading') section = token.text;
      else if (token.type === 'blockquote') walk(token.tokens, owner);
      else if (owner && token.type !== 'list' && token.type !== 'checkbox') owner.details += token.raw;
      if (token.type === 'list') for (const item of token.items) last = addItem(item, owner);
      else if (!command && token.type !== 'space') last = undefined;
    }
  };
  const addItem = (item: Tokens.ListItem, owner: Step | undefined): Step | undefined => {
    if (!item.task) {
      if (owner) owner.details += '\n- ';
      walk(item.tokens, owner);
      return undefined;
    }
    const [first, ...rest] = item.tokens.filter(({ type }) => type !== 'checkbox');
    const title = (first?.raw ?? '')
      .replace(/^\[[ xX]\] +/, '')
      .replace(/\s+/g, ' ')
      .trim();
    const step: Step = { section, title, details: '', commands: [] };
    steps.push(step);
    walk(rest, step);
    step.details = step.details.trim();
    return step;
  };
  const lines = text.split('\n');
  refuseLostSteps(lines, (marked) => lex(marked, source), source);
  walk(lex(text, source), undefined);
  for (const command of steps.flatMap(({ commands }) => commands)) refusePasted(command, lines, source);
  if (steps.length > MAX_STEPS) throw invalid('TOO_LARGE', `${source} has more than ${MAX_STEPS} steps`);
  if (steps.length > 0) return steps;
  if (/^(```|~~~)/.test(text)) throw pastedAt(lines, 0, 0, source);
  throw invalid('BAD_CHECKLIST', `${source} has no steps`, { hint: 'Write each one as "- [ ] What to check".' });
}
