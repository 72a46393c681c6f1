// Values in image.toml that are valid, but probably mean something else than their author thinks. A new lock refuses
// them. A lock that exists already keeps its digest, so its build only warns.
import { parse } from 'smol-toml';
import { isRecord } from '../io/json.ts';
import { homeOf } from './rootfs/accounts.ts';
import type { ImageSpec } from './spec.ts';

const FILE_TABLES = ['directory', 'copy', 'download'] as const;
const SHELL_OPERATOR = /^(&&|\|\|?|>>?|2>&1|[12]?>>?\/.*)$/;
const SHELL = /(^|\/)(ba|da)?sh$/;
/** A space in a program's path is rare but possible, as in `/opt/My App/run`. These forms are command lines. */
const COMMAND_LINE = /^[^/\s]+\s|\s[-/]|\/s?bin\/[^/\s]+\s/;

const octal = (bits: number) => bits.toString(8).padStart(4, '0');

function modeIn(values: unknown, table: string, index: number): unknown {
  const tables = isRecord(values) ? values[table] : undefined;
  return Array.isArray(tables) ? tables[index]?.mode : undefined;
}

function* modesNotInOctal(spec: ImageSpec, text: string, values: unknown): Generator<string> {
  // The parser does not say how a number was written. Parsing again with every octal and binary number changed does.
  const shifted = parse(text.replace(/\b0[ob](?=\d)/g, '$&1'));
  for (const table of FILE_TABLES) {
    for (const index of spec[table].keys()) {
      const mode = modeIn(values, table, index);
      if (typeof mode !== 'number' || mode < 8 || mode !== modeIn(shifted, table, index)) continue;
      const meant = /^[0-7]+$/.test(String(mode)) ? `"${String(mode).padStart(4, '0')}" or ` : '';
      yield `${table}[${index}].mode: the number ${mode} is not octal, and gives the mode ${octal(mode)}. ` +
        `Write ${meant}"${octal(mode)}", in quotes`;
    }
  }
}

function* paddedOwners(spec: ImageSpec): Generator<string> {
  const owners = FILE_TABLES.flatMap((table) =>
    spec[table].map(({ owner }, index) => [`${table}[${index}].owner`, owner]),
  );
  for (const [field, owner = ''] of [...owners, ['config.user', spec.config.user]]) {
    if (/(^|:)0\d+(:|$)/.test(owner)) {
      yield `${field}: "${owner}" looks octal, but ids are decimal. Leave out the leading zero`;
    }
  }
}

function* homesWithoutOwner({ directory, user }: ImageSpec): Generator<string> {
  const trimmed = (path: string) => path.replace(/\/+$/, '');
  for (const [index, { path, owner }] of directory.entries()) {
    const name = user.find((one) => trimmed(homeOf(one)) === trimmed(path))?.name;
    if (name && !owner)
      yield `directory[${index}]: this gives the home of ${name} to root. Add owner = "${name}" or "root"`;
  }
}

function* variables({ config: { env = [] } }: ImageSpec): Generator<string> {
  const names = env.map((variable) => variable.slice(0, variable.indexOf('=')));
  const settable = new Set([...names, 'PATH', 'HOME']);
  const seen = new Set<string>();
  for (const [index, name] of names.entries()) {
    if (seen.has(name)) yield `config.env: ${name} is set twice, and programs disagree on which counts. Keep one`;
    seen.add(name);
    const used = [...(env[index] ?? '').matchAll(/\$\{?(\w+)/g)].find(([, other = '']) => settable.has(other));
    if (used) yield `config.env: $${used[1]} in ${name} is not expanded. Write out the whole value`;
  }
}

/** `sh -c` runs one argument. The others only become `$0`, `$1` and so on. */
function scriptWithUnusedArguments([program = '', ...rest]: string[]): string | undefined {
  const at = rest.findIndex((one) => !one.startsWith('-') && one !== 'pipefail');
  const isInline = SHELL.test(program) && /^-[a-z]*c[a-z]*$/.test(rest[at - 1] ?? '');
  return isInline && at < rest.length - 1 && !rest[at]?.includes('$') ? rest[at] : undefined;
}

/** Other programs take patterns, or fail on them. `rm -f` succeeds, and leaves the files. */
const patternToRemove = ([program = '', ...rest]: string[]) =>
  /(^|\/)rm$/.test(program) ? rest.find((one) => /[*?]|\{.*,.*\}/.test(one)) : undefined;

function* commands({ step, config }: ImageSpec): Generator<string> {
  const started = config.entrypoint?.length ? 'entrypoint' : 'cmd';
  const all: [string, string[]][] = [
    ...step.map(({ run }, index): [string, string[]] => [`step[${index}].run`, run]),
    [`config.${started}`, config[started] ?? []],
  ];
  for (const [field, argv] of all) {
    // After an option it is that option's value, as in `cut -d |`.
    const operator = argv.find((one, at) => SHELL_OPERATOR.test(one) && !/^-[dFt]$/.test(argv[at - 1] ?? ''));
    const [script, pattern] = [scriptWithUnusedArguments(argv), patternToRemove(argv)];
    if (COMMAND_LINE.test(argv[0] ?? '')) {
      yield `${field}: "${argv[0]}" is taken as one program's name. Make each argument an item of the list`;
    } else if (operator && !SHELL.test(argv[0] ?? '')) {
      yield `${field}: no shell runs this, so "${operator}" is a plain argument. Write ["sh", "-ec", "..."]`;
    } else if (pattern) {
      yield `${field}: no shell runs this, so "${pattern}" is not expanded. Write ["sh", "-ec", "..."]`;
    } else if (script) {
      yield `${field}: the shell runs only "${script.slice(0, 80)}", not what follows it. Join them into one item`;
    }
  }
}

function* paths({ debian, copy, repository }: ImageSpec): Generator<string> {
  const patterns = (['exclude', 'keep'] as const).flatMap((key) =>
    debian[key].map((pattern, index) => [`debian.${key}[${index}]`, pattern]),
  );
  for (const [field, pattern = ''] of patterns) {
    if (/\{[^{}]*,[^{}]*\}/.test(pattern)) yield `${field}: braces are not expanded. Give one pattern for each choice`;
    else if (/^!?\^|\$$|\\/.test(pattern)) {
      yield `${field}: "^", "$" and "\\" match themselves. Write a wildcard with forward slashes, as in "usr/share/doc/*"`;
    }
  }
  const sources = [
    ...copy.map(({ from }, index) => [`copy[${index}].from`, from]),
    ...repository.map(({ key }, index) => [`repository[${index}].key`, key]),
  ];
  for (const [field, path] of sources) {
    if (path?.includes('\\')) yield `${field}: "\\" separates folders on Windows only. Write "/"`;
  }
}

/** One message for each ambiguous value, with its fix. `text` is the file, and `values` what it parses to. */
export function findAmbiguities(spec: ImageSpec, text: string, values: unknown): string[] {
  return [
    ...modesNotInOctal(spec, text, values),
    ...paddedOwners(spec),
    ...homesWithoutOwner(spec),
    ...variables(spec),
    ...commands(spec),
    ...paths(spec),
  ];
}
