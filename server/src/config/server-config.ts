// The `[server]` table of sandseal.toml, joined with the flags, the environment and a rinse.json.
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { type Context, readConfig } from 'sandseal';
import * as v from 'valibot';
import { invalid } from '../errors.ts';
import { LOG_FIELDS } from '../observe/log.ts';
import { AddressRange, HostName, ListenAddress } from './address.ts';
import { listOf, Switch, Text, table, urlWith, validate, wholeNumber } from './fields.ts';
import { MAX_SECONDS, RINSE_SETTINGS, readRinseFile } from './settings.ts';

export interface ConfigFlags {
  config?: string;
  data?: string;
  listen?: string;
  database?: string;
}

const DatabaseUrl = urlWith('postgres', 'postgresql');
const Hex = v.pipe(Text, v.regex(/^([\da-f]{2}){1,64}$/i, 'must be bytes in hexadecimal, such as "ffd8ff"'));

const FileType = table({
  image: Text,
  label: v.optional(Text),
  magic: v.pipe(listOf(Hex), v.nonEmpty('must have at least one entry')),
  extensions: v.optional(listOf(v.pipe(Text, v.toLowerCase(), v.regex(/^\w+$/, 'must have no dot, as in "jpg"')))),
});
const TypeName = v.pipe(v.string(), v.regex(/^[a-z0-9-]{1,32}$/, 'must be named with a-z, 0-9 and "-"'));

const Limits = table({
  'requests-per-minute': v.optional(wholeNumber(1), 6000),
  'jobs-per-minute': v.optional(wholeNumber(1), 600),
  queue: v.optional(wholeNumber(1), 10_000),
  uploads: v.optional(wholeNumber(1), 64),
  'free-disk-mb': v.optional(wholeNumber(0), 256),
  'idle-seconds': v.optional(wholeNumber(1, MAX_SECONDS), 60),
  'upload-seconds': v.optional(wholeNumber(1, MAX_SECONDS), 3600),
  tries: v.optional(wholeNumber(1, 100), 5),
  'lease-seconds': v.optional(wholeNumber(10, 3600), 30),
});

function schemaFor(folder: string) {
  const Path = v.pipe(
    Text,
    v.transform((path) => resolve(folder, path)),
  );
  return table({
    ...RINSE_SETTINGS,
    ...LOG_FIELDS,
    listen: v.optional(ListenAddress, '127.0.0.1:8080'),
    'monitor-listen': v.optional(ListenAddress),
    url: v.optional(urlWith('https', 'http')),
    hosts: v.optional(listOf(HostName), []),
    'trust-proxy': v.optional(listOf(AddressRange), []),
    certs: v.optional(Path),
    data: v.optional(Path),
    database: v.optional(DatabaseUrl),
    documents: v.optional(Path),
    s3: v.optional(table({ url: urlWith('https', 'http'), region: v.optional(Text, 'us-east-1') })),
    'jwt-issuer': v.optional(Text),
    'jwt-audience': v.optional(Text),
    'user-claim': v.optional(Text),
    contact: v.optional(Text),
    theme: v.optional(Path),
    'job-keepalive': v.optional(wholeNumber(0, 1_000_000), 10),
    'session-keepalive': v.optional(wholeNumber(0, 1_000_000), 1440),
    warm: v.optional(wholeNumber(0, 64), 2),
    'preview-pages': v.optional(wholeNumber(1, 100), 12),
    'upgrade-minutes': v.optional(wholeNumber(1, 10_080)),
    fetch: v.optional(
      table({
        enabled: v.optional(Switch, true),
        allow: v.optional(listOf(AddressRange), []),
        'proxy-resolves-names': v.optional(Switch, false),
      }),
      {},
    ),
    limits: v.optional(Limits, {}),
    type: v.optional(v.record(TypeName, FileType, 'must hold one [server.type.NAME] table for each type'), {}),
  });
}

export type Config = v.InferOutput<ReturnType<typeof schemaFor>> & {
  data: string;
  /** The sandseal.toml, and the names of its `[image.NAME]` tables. */
  file: string | undefined;
  images: string[];
  env: Record<string, string | undefined>;
};

export async function loadConfig(flags: ConfigFlags, context: Context = {}): Promise<Config> {
  const env = context.env ?? process.env;
  const { file, images = [], server = {} } = (await readConfig({ config: flags.config }, context)) ?? {};
  const own = validate(schemaFor(dirname(file ?? '.')), server, `${file}: [server]`);
  const dataHome = env.XDG_DATA_HOME || join(homedir(), '.local/share');
  const data = resolve(flags.data ?? own.data ?? join(dataHome, 'sandseal-server'));
  const rinseFile = join(data, 'rinse.json');
  const rinse = validate(v.object(RINSE_SETTINGS), await readRinseFile(rinseFile), rinseFile);
  const config: Config = { ...rinse, ...own, data, file, images, env };

  const database = flags.database ?? (env.SANDSEAL_DATABASE_URL || undefined);
  if (database !== undefined) config.database = validate(DatabaseUrl, database, 'the database');
  if (flags.listen !== undefined) config.listen = validate(ListenAddress, flags.listen, '--listen');
  config.url ??= config.OAuth2 && new URL(config.OAuth2.RedirectURL).origin;
  if (config.s3 && config.documents) {
    throw invalid('BAD_FIELD', `${file}: [server] has both documents and s3`, 'Keep one of them.');
  }
  for (const [name, { image }] of Object.entries(config.type)) {
    if (images.includes(image)) continue;
    throw invalid('BAD_FIELD', `${file}: [server.type.${name}] names an image that has no [image.NAME] table`);
  }
  return config;
}
