// image.toml: what a person asks for. docs/reference/image-spec.md describes each key.
import { join } from 'node:path';
import * as v from 'valibot';
import { type Context, warn } from '../io/context.ts';
import { type Digest, digestOf } from '../io/digest.ts';
import { invalid, type SandsealError } from '../io/errors.ts';
import { readTextFile } from '../io/files.ts';
import { isRecord, sortedJson } from '../io/json.ts';
import { blamingPasted, refuseUnlessLocked } from '../io/pasted.ts';
import { MAX_TOML_BYTES, readLockableToml } from '../io/toml.ts';
import { parsedBy, table, validate } from '../io/validate.ts';
import { formatPlatform, parsePlatform } from '../oci/platform.ts';
import { normalizeName } from '../oci/reference.ts';
import { type CopiedFile, hashSourceFile, listCopiedFiles } from './source-files.ts';
import { findAmbiguities } from './spec-ambiguities.ts';

export const SPEC_FILE = 'image.toml';
export const DEFAULT_LAYER_BUDGET = 32;
/** Docker's overlay storage stops at 125 layers. */
const MAX_LAYER_BUDGET = 120;
const MAX_ITEMS = 5000;
const TEXT_FIELDS = { prose: /^config\.(env|labels)\./, commands: /^(step|config\.(entrypoint|cmd))\./ };
const MAX_AMBIGUITIES_SHOWN = 10;

/** TOML reads `3.10` as the number 3.1, and the key `a.b` as a table `a`. */
const string = v.string(({ input }) => {
  const isTable = isRecord(input) && !(input instanceof Date);
  if (isTable) return 'must be a string. Put a key that has dots in quotes';
  return Array.isArray(input) ? 'must be a string' : 'must be a string. Put it in quotes';
});
const text = v.pipe(string, v.maxLength(4096), v.regex(/^\P{Cc}+$/u, 'must be one line, and not empty'));
const matching = (pattern: RegExp, message: string) => v.pipe(text, v.regex(pattern, message));
const argument = v.pipe(string, v.excludes('\0', 'must not hold a zero byte'));
const list = <Item extends v.GenericSchema>(item: Item) =>
  v.pipe(v.array(item, 'must be a list'), v.maxLength(MAX_ITEMS, `must have at most ${MAX_ITEMS} items`));
const filled = <Item extends v.GenericSchema>(item: Item) => v.pipe(list(item), v.minLength(1, 'must not be empty'));
const optionalList = <Item extends v.GenericSchema>(item: Item) => v.optional(list(item), () => []);
const whole = (least: number, most: number) => {
  const message = `must be a whole number from ${least} to ${most}`;
  return v.pipe(v.number(message), v.integer(message), v.minValue(least, message), v.maxValue(most, message));
};

const staysInside = v.check((path: string) => !path.split(/[/\\]/).includes('..'), 'must not contain ".."');
const imagePath = v.pipe(matching(/^\//, 'must be an absolute path'), staysInside);
const sourcePath = v.pipe(matching(/^(?![/\\]|[A-Za-z]:)/, "must be a path below the image's folder"), staysInside);
const URL_RULE = 'must be an http or https URL without a login';
const url = v.pipe(matching(/^https?:\/\/[^\s/@]+(\/\S*)?$/, URL_RULE), v.url(URL_RULE));
const word = matching(/^[\w{][\w.+/{}:%-]*$/, 'must be one word');
/** A flat repository has a folder in place of a suite. */
const suite = matching(/^(\/|\.\/|(\.\/)?[\w{][\w.+/{}:%-]*)$/, 'must be one word, or a folder such as "./"');
const platform = v.pipe(
  text,
  parsedBy((value) => formatPlatform(parsePlatform(value))),
);
const accountName = matching(/^[a-z_][a-z0-9_-]{0,31}$/, 'must be a lower-case account name');
const owner = matching(/^[\w.-]+(:[\w.-]+)?$/, 'must be USER or USER:GROUP, by name or number');
// Rootless engines map 65536 ids.
const id = whole(0, 65_535);
const MODE = 'must be an octal mode, such as "0755" or 0o755';
const mode = v.union(
  [
    v.pipe(
      v.string(),
      v.regex(/^(0o?)?[0-7]{3,4}$/, MODE),
      v.transform((digits) => Number.parseInt(digits.replace('o', ''), 8)),
    ),
    // A decimal 644 or 755 is a mistake: as a mode it would be sticky and unreadable.
    v.pipe(
      v.number(),
      v.check((bits) => Number.isInteger(bits) && bits >= 0 && bits <= 0o7777 && (bits < 512 || bits > 777), MODE),
    ),
  ],
  MODE,
);
const variableName = matching(/^[^=]+$/, 'must be a name without "="');
const environment = v.union(
  [
    list(v.pipe(argument, v.regex(/^[^=]+=/, 'must be NAME=VALUE'))),
    v.pipe(
      v.custom((value) => !Array.isArray(value)),
      v.record(variableName, argument),
      // The hash of the spec does not see the order of keys, so the image must not either.
      v.transform((values) =>
        Object.entries(values)
          .map(([name, value]) => `${name}=${value}`)
          .sort(),
      ),
    ),
  ],
  'must be a table of strings, or a list of NAME=VALUE. Put numbers, and names that have dots, in quotes',
);

const SpecSchema = table({
  name: v.pipe(text, parsedBy(normalizeName)),
  source: v.optional(text),
  platforms: v.optional(filled(platform)),
  debian: table({
    suites: filled(word),
    components: v.optional(filled(word), () => ['main']),
    packages: list(text),
    scripts: v.optional(v.boolean('must be true or false'), true),
    exclude: optionalList(text),
    keep: optionalList(text),
  }),
  repository: optionalList(
    table({ name: word, url, suite, components: v.optional(list(word), () => ['main']), key: sourcePath }),
  ),
  user: optionalList(
    table({
      name: accountName,
      uid: id,
      gid: v.optional(id),
      home: v.optional(v.pipe(imagePath, v.excludes(':', 'must not contain ":"'))),
      shell: v.optional(v.pipe(imagePath, v.excludes(':', 'must not contain ":"'))),
    }),
  ),
  directory: optionalList(table({ path: imagePath, mode: v.optional(mode), owner: v.optional(owner) })),
  copy: optionalList(table({ from: sourcePath, to: imagePath, mode: v.optional(mode), owner: v.optional(owner) })),
  download: optionalList(
    table({
      url,
      sha256: matching(/^[0-9a-f]{64}$/, 'must be 64 lower-case hex digits'),
      to: imagePath,
      mode: v.optional(mode),
      owner: v.optional(owner),
      platform: v.optional(platform),
    }),
  ),
  link: optionalList(table({ path: imagePath, target: text })),
  step: optionalList(table({ run: filled(argument) })),
  config: v.optional(
    table({
      entrypoint: v.optional(list(argument)),
      cmd: v.optional(list(argument)),
      env: v.optional(environment),
      user: v.optional(owner),
      workdir: v.optional(imagePath),
      labels: v.optional(v.record(text, string, 'must be a table of strings')),
    }),
    () => ({}),
  ),
  layers: v.optional(table({ budget: v.optional(whole(1, MAX_LAYER_BUDGET), DEFAULT_LAYER_BUDGET) }), () => ({})),
});

const CheckedSpec = v.pipe(
  SpecSchema,
  v.check(
    (spec) => spec.debian.scripts || spec.step.length === 0,
    'a [[step]] runs a program in the image, which needs debian.scripts = true',
  ),
  v.check((spec) => areDistinct(spec.user.map((user) => user.name)), 'two [[user]] tables have the same name'),
  v.check((spec) => areDistinct(spec.repository.map(({ name }) => name)), 'two [[repository]] tables share a name'),
);

const areDistinct = (names: string[]) => new Set(names).size === names.length;

/** `image.toml` with its defaults filled in. */
export type ImageSpec = v.InferOutput<typeof SpecSchema>;

/** The parsed contents of an image's folder. */
export interface ImageSource {
  dir: string;
  spec: ImageSpec;
  /** What each `[[copy]]` brings in, in the order of `spec.copy`. */
  copies: CopiedFile[][];
  /** The hash of the spec's values, the copied files and the repositories' keys. The lock records it. */
  hash: Digest;
  /** A message for each value that can be read in two ways, with its fix. */
  ambiguities: string[];
  /** The error for a pasted character, such as a curly quote, in a name or a command. */
  pasted?: SandsealError | undefined;
}

export function parseSpec(values: unknown, source: string): ImageSpec {
  return validate(CheckedSpec, values, source);
}

export async function readImageSource(dir: string): Promise<ImageSource> {
  const path = join(dir, SPEC_FILE);
  const { values, pasted } = await readLockableToml(path, TEXT_FIELDS);
  const spec = blamingPasted(pasted, () => parseSpec(values, path));
  const blame = (error: unknown) => Promise.reject(pasted ?? error);
  const copies = await Promise.all(spec.copy.map(({ from }) => listCopiedFiles(dir, from))).catch(blame);
  const keys = await Promise.all(spec.repository.map(({ key }) => hashSourceFile(dir, key))).catch(blame);
  const files = copies.map((copy) => copy.map(({ path, type, digest, target }) => ({ path, type, digest, target })));
  const ambiguities = findAmbiguities(spec, await readTextFile(path, MAX_TOML_BYTES), values);
  // The values as typed, without defaults: a key that a later release adds must leave old locks fresh.
  return { dir, spec, copies, ambiguities, pasted, hash: digestOf(sortedJson({ values, files, keys })) };
}

/** Refuses a spec that probably says something else than was meant. One that is locked as it stands gets a warning. */
export function refuseSlips({ dir, ambiguities, pasted }: ImageSource, isLocked: boolean, context: Context): void {
  refuseUnlessLocked(pasted, isLocked, context);
  if (ambiguities.length === 0) return;
  const message = `${join(dir, SPEC_FILE)}: ${ambiguities.slice(0, MAX_AMBIGUITIES_SHOWN).join('; ')}`;
  if (!isLocked) throw invalid('BAD_FIELD', message);
  warn(context, `${message}. Then lock it again.`);
}
