import { dirname, join, resolve } from 'node:path';
import * as v from 'valibot';
import { type Context, envOf, expandHome, step, userFolder } from '../../io/context.ts';
import { invalid } from '../../io/errors.ts';
import { statIfExists } from '../../io/files.ts';
import { isRecord } from '../../io/json.ts';
import { readTomlFile } from '../../io/toml.ts';
import { parsedBy, table, validate } from '../../io/validate.ts';
import { normalizeName, parseReference, type Reference } from '../../oci/reference.ts';
import type { Format } from '../formats/attachment.ts';
import { isKeyPath } from '../formats/public-key.ts';
import type { Trust } from './options.ts';

const CONFIG_FILE = 'sandseal.toml';
const VERSION = 1;
const MAX_IMAGES = 256;

export interface ConfiguredImage {
  /** The NAME of its `[image.NAME]` table. */
  alias: string;
  source: Reference;
  trust: Trust;
  /** The one format in which it is signed and attested. */
  format?: Format;
}

export interface Config {
  file: string;
  home?: string;
  images: ConfiguredImage[];
  /** The tables of sandseal-server, which checks them itself. */
  server?: Record<string, unknown>;
  watch?: Record<string, unknown>;
}

export const isAlias = (text: string) => /^[A-Za-z0-9][\w.-]{0,63}$/.test(text);

const Text = v.pipe(v.string('must be text'), v.nonEmpty('must not be empty'));
const Switch = v.boolean('must be true or false');
const wholeFrom = (least: number) => {
  const problem = `must be a whole number, ${least} or more`;
  return v.pipe(v.number(problem), v.safeInteger(problem), v.minValue(least, problem));
};
const listOf = (item: v.GenericSchema<string>) => v.array(item, 'must be a list, such as ["a", "b"]');

const textFor = <Result>(parse: (text: string) => Result) => v.pipe(Text, parsedBy(parse));

/** Keys are spelled like the flags, and come out spelled like the library's options. */
function camelCased(entries: object): Record<string, unknown> {
  const camel = (key: string) => key.replace(/-(.)/g, (_dash, letter: string) => letter.toUpperCase());
  return Object.fromEntries(Object.entries(entries).map(([key, value]) => [camel(key), value]));
}

function schemasFor(folder: string, context: Context) {
  const inFolder = (path: string) => resolve(folder, expandHome(path, context));
  const Path = textFor(inFolder);
  const signers = {
    keys: v.optional(listOf(textFor((key) => (isKeyPath(key) ? inFolder(key) : key)))),
    'certificate-identity': v.optional(listOf(Text)),
    'certificate-identity-regexp': v.optional(Text),
    'certificate-oidc-issuer': v.optional(Text),
    tlog: v.optional(Switch),
    'trusted-root': v.optional(Path),
  };
  const provenance = table({
    ...signers,
    repository: v.optional(Text),
    workflow: v.optional(Text),
    ref: v.optional(Text),
    commit: v.optional(Text),
    policy: v.optional(Path),
  });
  const source = textFor((text): Reference => {
    const reference = parseReference(text);
    return 'path' in reference ? { ...reference, path: inFolder(reference.path) } : reference;
  });
  const image = table({
    ...signers,
    name: textFor(normalizeName),
    source: v.optional(source),
    roster: v.optional(Path),
    threshold: v.optional(wholeFrom(1)),
    'min-sequence': v.optional(wholeFrom(0)),
    'min-log-index': v.optional(wholeFrom(0)),
    'allow-unnamed': v.optional(Switch),
    format: v.optional(v.picklist(['classic', 'bundle'], 'must be "classic" or "bundle"')),
    provenance: v.optional(v.pipe(provenance, v.transform(camelCased))),
  });
  const tables = v.custom<Record<string, unknown>>(isRecord, 'must hold one [image.NAME] table for each image');
  const foreign = v.optional(v.custom<Record<string, unknown>>(isRecord, 'must be a table'));
  const top = table({
    version: v.optional(v.literal(VERSION)),
    home: v.optional(Path),
    image: v.optional(tables, {}),
    server: foreign,
    watch: foreign,
  });
  return { top, image };
}

export async function readConfig(file: string, context: Context = {}): Promise<Config> {
  const toml = await readTomlFile(file);
  if (typeof toml.version === 'number' && toml.version > VERSION) {
    throw invalid('BAD_VERSION', `${file} has version ${toml.version}, and this sandseal reads version ${VERSION}`, {
      hint: 'Upgrade sandseal.',
    });
  }
  const schemas = schemasFor(dirname(resolve(file)), context);
  const { home, image: tables, server, watch } = validate(schemas.top, toml, file);
  if (Object.keys(tables).length > MAX_IMAGES) throw invalid('TOO_LARGE', `${file} has more than ${MAX_IMAGES} images`);
  const images = Object.entries(tables).map(([alias, entries]) => {
    const place = `${file}: [image.${alias.slice(0, 80)}]`;
    if (!isAlias(alias)) throw invalid('BAD_FIELD', `${place}: a NAME has up to 64 letters, digits, "-", "_" and "."`);
    const { name, source = parseReference(name), format, ...trust } = validate(schemas.image, entries, place);
    return { alias, source, format, trust: { ...camelCased(trust), name } };
  });
  return { file, home, images, server, watch };
}

/** The progress callbacks that have been told which file is trusted. One command may look it up several times. */
const announced = new WeakSet<object>();

/**
 * The working folder may be a USB stick or a download, so its file comes last. That file is not read at all when the
 * caller is `selfSufficient` (names all that it needs), since it could then only turn checks off or move the home.
 */
export async function findConfig(
  named: string | undefined,
  context: Context,
  selfSufficient = false,
): Promise<Config | undefined> {
  const chosen = named ?? (envOf(context).SANDSEAL_CONFIG || undefined);
  if (chosen !== undefined) return readConfig(expandHome(chosen, context), context);
  const users = join(userFolder('config', context), CONFIG_FILE);
  if (await statIfExists(users)) return readConfig(users, context);
  if (selfSufficient || !(await statIfExists(CONFIG_FILE))) return undefined;
  const { onProgress } = context;
  if (onProgress && !announced.has(onProgress)) step(context, `Trusting ./${CONFIG_FILE}`);
  if (onProgress) announced.add(onProgress);
  return readConfig(resolve(CONFIG_FILE), context);
}
