// The `[watch]` table of sandseal.toml, joined with the flags.
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { type Context, readConfig } from 'sandseal';
import * as v from 'valibot';
import { ListenAddress } from '../config/address.ts';
import { Switch, Text, table, validate, wholeNumber } from '../config/fields.ts';
import { LOG_FIELDS } from '../observe/log.ts';

const DAY_SECONDS = 86_400;

const Table = table({
  ...LOG_FIELDS,
  shares: v.optional(Switch, false),
  interval: v.optional(wholeNumber(1, DAY_SECONDS), 60),
  'settle-seconds': v.optional(wholeNumber(0, DAY_SECONDS), 30),
  'hold-seconds': v.optional(wholeNumber(0, 3600), 2),
  'lease-seconds': v.optional(wholeNumber(10, 7 * DAY_SECONDS), 900),
  'ocr-lang': v.optional(Text),
  lossy: v.optional(Switch, false),
  timeout: v.optional(wholeNumber(1, 7 * DAY_SECONDS), 3600),
  'max-result-mb': v.optional(wholeNumber(1, 4000), 1000),
  'allow-http': v.optional(Switch, false),
  data: v.optional(Text),
  listen: v.optional(ListenAddress),
  'metrics-file': v.optional(Text),
});

export interface WatchFlags {
  config?: string;
  once?: boolean;
  dryRun?: boolean;
  shares?: boolean;
  interval?: string;
  ocrLang?: string;
  logNames?: boolean;
  data?: string;
  listen?: string;
  metricsFile?: string;
}

export type WatchSettings = v.InferOutput<typeof Table> & {
  data: string;
  once: boolean;
  dryRun: boolean;
  /** The sandseal.toml. */
  file: string | undefined;
  /** The names of its `[image.NAME]` tables. */
  images: string[];
};

export async function loadSettings(flags: WatchFlags, context: Context = {}): Promise<WatchSettings> {
  const { file, images = [], watch = {} } = (await readConfig({ config: flags.config }, context)) ?? {};
  const own = validate(Table, watch, `${file}: [watch]`);
  const given = Object.entries({
    shares: flags.shares,
    interval: flags.interval === undefined ? undefined : Number(flags.interval),
    'ocr-lang': flags.ocrLang,
    'log-names': flags.logNames,
    listen: flags.listen,
  }).filter(([, value]) => value !== undefined);
  const pathFrom = (flag: string | undefined, key: string | undefined) =>
    flag ? resolve(flag) : key && resolve(dirname(file ?? '.'), key);
  const stateHome = (context.env ?? process.env).XDG_STATE_HOME || join(homedir(), '.local/state');
  return {
    ...validate(Table, { ...watch, ...Object.fromEntries(given) }, 'the flags'),
    data: pathFrom(flags.data, own.data) ?? join(stateHome, 'sandseal-watch'),
    'metrics-file': pathFrom(flags.metricsFile, own['metrics-file']),
    once: Boolean(flags.once || flags.dryRun),
    dryRun: Boolean(flags.dryRun),
    file,
    images,
  };
}
