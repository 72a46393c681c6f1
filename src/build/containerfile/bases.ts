// Finds the images that a Containerfile pulls, so that each can be required to carry a digest.
import { invalid } from '../../io/errors.ts';
import { parsePlatform } from '../../oci/platform.ts';

const PINNED = /@sha256:[0-9a-f]{64}$/;
const MAX_VALUE_LENGTH = 65_536;
const VARIABLE = /\$(?:(\w+)|\{(\w+)(?::?([-+])([^{}]*))?\})/g;

interface Instruction {
  keyword: string;
  words: string[];
}

const unquoted = (word: string) => word.replace(/["']/g, '');

function* instructionsOf(text: string, escapeSign: string): Generator<Instruction> {
  const lines = text.split('\n');
  let joined = '';
  for (let index = 0; index < lines.length; index++) {
    const line = (lines[index] ?? '').trimEnd();
    if (/^\s*(#|$)/.test(line)) continue;
    const continues = line.endsWith(escapeSign);
    joined += continues ? line.slice(0, -1) : line;
    if (continues && index < lines.length - 1) continue;
    const [keyword = '', ...words] = joined.match(/(?:"[^"]*"|'[^']*'|\S)+/g) ?? [];
    joined = '';
    yield { keyword: keyword.toUpperCase(), words };
    // The lines of a here-document are no instructions, though Python's start with "from".
    for (const end of words.flatMap((word) => /^\d*<<-?["']?(\w+)/.exec(word)?.[1] ?? [])) {
      index = Math.max(
        index,
        lines.findIndex((one, at) => at > index && one.trim() === end),
      );
    }
  }
  if (joined) yield* instructionsOf(joined, '\n');
}

function expand(word: string, variables: Map<string, string>): string {
  const expanded = unquoted(word).replace(VARIABLE, (_all, bare, braced, sign, other) => {
    const value = variables.get(bare ?? braced) ?? '';
    if (sign === '+') return value && other;
    return value || (other ?? '');
  });
  if (expanded.length > MAX_VALUE_LENGTH)
    throw invalid('TOO_LARGE', `${word.slice(0, 80)} expands past ${MAX_VALUE_LENGTH} characters`);
  return expanded;
}

/** The `--from=` of COPY, and the `from=` of RUN's mounts. */
function sourcesOf({ words }: Instruction): string[] {
  const end = words.findIndex((word) => !word.startsWith('--'));
  const flags = words.slice(0, end < 0 ? undefined : end).map(unquoted);
  return flags.flatMap((flag) => /^--(?:mount=(?:.*,)?)?from=([^,]+)/i.exec(flag)?.[1] ?? []);
}

/** The engine sets these for the platform that it builds. */
function platformArguments(platform: string): [string, string][] {
  const { os, architecture, variant = '' } = parsePlatform(platform);
  return Object.entries({ TARGETOS: os, TARGETARCH: architecture, TARGETVARIANT: variant });
}

/** Every image that is neither `scratch` nor an earlier stage, with build arguments filled in. */
export function basesOf(text: string, buildArguments: Map<string, string>, platform?: string): string[] {
  const directives = /^(?:#[ \t]*\w+[ \t]*=.*\n)*/.exec(text)?.[0] ?? '';
  const directive = (name: string) => new RegExp(`^#[ \\t]*${name}[ \\t]*=[ \\t]*(\\S+)`, 'im').exec(directives)?.[1];
  const images = [directive('syntax') ?? []].flat();
  const stages = new Set(['scratch']);
  const global = new Map(platform ? platformArguments(platform) : []);
  let scope = global;
  for (const instruction of instructionsOf(text, directive('escape') ?? '\\')) {
    const { keyword, words } = instruction;
    const use = (image: string) => stages.has(image.toLowerCase()) || images.push(image);
    if (keyword === 'ARG') {
      for (const [name = '', fallback] of words.map((word) => word.split(/=(.*)/))) {
        scope.set(
          name,
          buildArguments.get(name) ?? (fallback === undefined ? (global.get(name) ?? '') : expand(fallback, scope)),
        );
      }
    } else if (keyword === 'FROM') {
      const [image = '', , stage] = words.filter((word) => !word.startsWith('--'));
      use(expand(image, global));
      if (stage) stages.add(stage.toLowerCase());
      scope = new Map();
    } else {
      for (const source of sourcesOf(instruction)) if (!/^\d+$/.test(source)) use(expand(source, scope));
    }
  }
  return [...new Set(images)];
}

/** A tag can be moved, so the same Containerfile would give another image tomorrow. */
export function pinnedBases(
  text: string,
  buildArguments: Map<string, string>,
  platforms: string[],
  source: string,
): string[] {
  const bases = [...new Set(platforms.flatMap((platform) => basesOf(text, buildArguments, platform)))];
  const loose = bases.find((image) => !PINNED.test(image));
  if (loose === undefined) return bases;
  throw invalid('UNPINNED_BASE', `${source} uses the image "${loose}", which is not pinned by digest`, {
    hint: 'Write it as NAME@sha256:DIGEST. `sandseal image get-manifest NAME:TAG --json` shows the digest.',
  });
}
