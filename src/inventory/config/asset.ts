// One `[asset.NAME]` table.
import { posix } from 'node:path';
import * as v from 'valibot';
import { about, SandsealError } from '../../io/errors.ts';
import { isRecord } from '../../io/json.ts';
import { table, validate } from '../../io/validate.ts';
import { parseRequirement, type Requirement } from '../releases/requirement.ts';
import { configChecksum } from './config-checksum.ts';
import { isPlatformKey } from './platform.ts';

export const DEFAULT_MAX_UNPACKED_BYTES = 2 * 1024 ** 3;
const MAX_GLOBS = 1000;
const MAX_TEXT_LENGTH = 1024;

const ARCHIVE_TYPES = {
  'tar.gz': /(\.tar\.gz|\.tgz|^!tarball)$/,
  'tar.xz': /\.(tar\.xz|txz)$/,
  'tar.zst': /\.(tar\.zstd?|tzst)$/,
  'tar.bz2': /\.(tar\.bz2|tbz2?)$/,
  tar: /\.tar$/,
  zip: /(\.zip|^!zipball)$/,
  // One compressed file.
  gz: /\.gz$/,
  xz: /\.xz$/,
  zst: /\.zst$/,
  bz2: /\.bz2$/,
};

export const archiveTypeOf = (file: string) => Object.entries(ARCHIVE_TYPES).find(([, end]) => end.test(file))?.[0];
export const isOneFileType = (type: string) => type !== 'zip' && !type.startsWith('tar');
export const isSourceArchive = (file: string) => file === '!tarball' || file === '!zipball';

/** With `/` between its parts and none at the end. */
export const normalDestination = (path: string) => posix.normalize(path.replaceAll('\\', '/')).replace(/(.)\/$/, '$1');

const Text = v.pipe(
  v.string('must be a string'),
  v.nonEmpty('must not be empty'),
  v.maxLength(MAX_TEXT_LENGTH, `must not be longer than ${MAX_TEXT_LENGTH} characters`),
  v.regex(/^\P{Cc}*$/u, 'must not hold control characters'),
);
const Switch = v.optional(v.boolean('must be true or false'), false);
const Repo = v.pipe(Text, v.regex(/^[\w-]+\/(?!\.\.?$)[\w.-]+$/, 'must be OWNER/NAME'));
const Globs = v.pipe(v.array(Text, 'must be a list of globs'), v.maxLength(MAX_GLOBS, `has over ${MAX_GLOBS} globs`));

const Version = v.pipe(
  Text,
  v.check(
    (text) => parseRequirement(text) !== undefined,
    ({ input }) => `"${input}" is neither a range, such as ">=1.2.0", nor a tag`,
  ),
);

const Destination = v.pipe(
  Text,
  v.check(
    (path) => !/^(\/|[a-z]:|\.\.(\/|$))/i.test(normalDestination(path)),
    ({ input }) => `"${input}" leaves the project's folder: it must be a relative path inside it`,
  ),
);

const FileName = v.pipe(
  Text,
  v.check((name) => !name.startsWith('!') || isSourceArchive(name), 'only !tarball and !zipball start with "!"'),
  v.check((name) => !/[{}]/.test(name.replace(/\{(version|tag)\}/g, '')), 'only {version} and {tag} are filled in'),
);

const Platforms = v.pipe(
  v.custom<Record<string, unknown>>(isRecord, 'must be a table, as in platform."linux/amd64" = "FILE"'),
  v.check((files) => Object.keys(files).length > 0, 'names no file'),
  v.check(
    (files) => Object.keys(files).every(isPlatformKey),
    ({ input }) => `"${Object.keys(input).find((key) => !isPlatformKey(key))}" is neither "all" nor like "linux/amd64"`,
  ),
  v.record(v.string(), FileName),
);

/** `false`, `true` for the defaults, or the table itself. */
function switchOrTable<Schema extends v.GenericSchema>(
  schema: Schema,
  expand: (value: unknown) => unknown,
  forms: string,
) {
  return v.pipe(
    v.optional(v.unknown(), false),
    v.transform((value) => (value === false ? undefined : value === true ? {} : expand(value))),
    v.check((value) => value === undefined || isRecord(value), `must be ${forms}`),
    v.optional(schema),
  );
}

const Extract = switchOrTable(
  table({
    globs: v.optional(v.pipe(Globs, v.nonEmpty('must not be empty')), ['*']),
    flatten: Switch,
    max_size: v.optional(
      v.pipe(v.number('must be a number of bytes'), v.safeInteger('must be whole'), v.minValue(1, 'must be above 0')),
      DEFAULT_MAX_UNPACKED_BYTES,
    ),
  }),
  (value) => {
    // As in mazette, an empty list or table extracts nothing.
    if (typeof value === 'object' && !(value instanceof Date) && Object.keys(value ?? {}).length === 0)
      return undefined;
    return Array.isArray(value) ? { globs: value } : value;
  },
  'true, false, a list of globs or a table',
);

const SignerWorkflow = v.pipe(
  Text,
  v.regex(
    /^((?:[\w-]+\/[\w.-]+\/)?\.github\/workflows\/)?[^/@]+\.ya?ml$/,
    'must be like "build.yml" or "OWNER/NAME/.github/workflows/build.yml"',
  ),
);

/** `gh` takes a signer's workflow with its repository in front. */
export const repoOfWorkflow = (workflow = '') => /^(.+)\/\.github\/workflows\//.exec(workflow)?.[1];

const Attestation = switchOrTable(
  table({
    repo: v.optional(Repo),
    workflow: v.optional(Text),
    ref: v.optional(Text),
    signer_repo: v.optional(Repo),
    signer_workflow: v.optional(SignerWorkflow),
  }),
  (value) => value,
  'true, false or a table',
);

const AssetSchema = v.pipe(
  table({
    repo: Repo,
    version: Version,
    platform: Platforms,
    destination: Destination,
    executable: Switch,
    extract: Extract,
    tag_prefix: v.optional(v.string('must be a string')),
    tag_suffix: v.optional(v.string('must be a string')),
    prerelease: Switch,
    draft: Switch,
    attestation: Attestation,
  }),
  v.rawCheck(({ dataset, addIssue }) => {
    if (!dataset.typed) return;
    const { extract, platform, destination, attestation } = dataset.value;
    const odd = extract && Object.values(platform).find((file) => !archiveTypeOf(file));
    if (odd) addIssue({ message: `extract: ${odd} is none of ${Object.keys(ARCHIVE_TYPES).join(', ')}` });
    const [named, inPath] = [attestation?.signer_repo, repoOfWorkflow(attestation?.signer_workflow)];
    if (named && inPath && named.toLowerCase() !== inPath.toLowerCase()) {
      addIssue({ message: `attestation: signer_workflow is in ${inPath}, but signer_repo is ${named}` });
    }
    if (!extract && normalDestination(destination) === '.') addIssue({ message: 'destination: must name a file' });
  }),
);

export interface Asset extends v.InferOutput<typeof AssetSchema> {
  name: string;
  requirement: Requirement;
  /** The checksum of this asset's table alone. */
  checksum: string;
}

export type ExtractRules = NonNullable<Asset['extract']>;

export function parseAsset(name: string, fields: unknown, source: string): Asset {
  const asset = validate(AssetSchema, fields, `${source}: asset '${name}'`);
  return {
    ...asset,
    name,
    requirement: parseRequirement(asset.version) as Requirement,
    checksum: configChecksum(fields),
  };
}

/** Makes each failure of `work` say which asset it is about. */
export async function aboutAsset<T>(name: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    throw cause instanceof SandsealError ? about(`asset '${name}'`, cause) : cause;
  }
}
