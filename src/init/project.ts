// Checks init's options and fills in the defaults. Every value goes into TOML, YAML or a shell command as it is, so
// each one is held to characters that mean nothing there.
import { join } from 'node:path';
import { currentRef, defaultBranchOfOrigin, originUrl } from '../build/git.ts';
import { debianArchitecture } from '../debian/indexes.ts';
import { PACKAGE_NAME } from '../debian/names.ts';
import { type Context, warn } from '../io/context.ts';
import { invalid } from '../io/errors.ts';
import { statIfExists } from '../io/files.ts';
import { distinctPlatforms } from '../oci/platform.ts';
import { normalizeName, parseReference } from '../oci/reference.ts';
import { expectedClaims } from '../trust/verify/provenance/expected.ts';
import type { CiService, InitOptions } from './options.ts';

const DEFAULT_PLATFORMS = ['linux/amd64', 'linux/arm64'];
const MAX_ALIAS_LENGTH = 64;
const REPOSITORY_URL = /^https?:\/\/[\w.:[\]-]+(\/[\w.~%+-]+)+$/;
const BRANCH = /^(?!refs\/)\w[\w./-]*$/;

export interface Project {
  name: string;
  host: string;
  /** Names the image's folder, and its table in `sandseal.toml`. */
  alias: string;
  /** Empty for the sample image. */
  packages: string[];
  platforms: string[];
  ci: CiService;
  repository: string;
  branch: string;
  tlog: boolean;
  isCheckout: boolean;
}

function checked(value: string, pattern: RegExp, what: string, hint: string): string {
  if (pattern.test(value)) return value;
  // An address may hold a password.
  throw invalid('USAGE', `"${value.replace(/\/\/.*@/s, '//').slice(0, 200)}" is not ${what}`, { hint });
}

function repositoryName(text: string): string {
  const name = normalizeName(text);
  const { tag, digest } = parseReference(text);
  if (!tag && !digest) return name;
  throw invalid('USAGE', '--name is a repository, and takes no tag or digest', { hint: `Use ${name}.` });
}

/** The registries of both services put an image below the path of its project. */
function guessRepository(name: string, ci: CiService, context: Context): string {
  if (ci === 'none') return `https://${name}`;
  const [host = '', ...path] = name.split('/');
  const site = ci === 'github' ? 'github.com' : host.replace(/^registry\.|:\d+$/g, '');
  const guess = `https://${site}/${(ci === 'github' ? path.slice(0, 2) : path).join('/')}`;
  warn(context, `sandseal.toml takes ${guess} for the source repository. If that is not it, to the letter, edit it.`);
  return guess;
}

/** A checkout further up is another project. */
async function readCheckout(dir: string, context: Context) {
  if (!(await statIfExists(join(dir, '.git')))) return undefined;
  const branch = (await defaultBranchOfOrigin(dir, context)) ?? (await currentRef(dir, context));
  return { repository: await originUrl(dir, context), branch };
}

export async function describeProject(dir: string, options: InitOptions, context: Context): Promise<Project> {
  const { ci = 'github', packages = [], platforms = [] } = options;
  const name = repositoryName(options.name);
  // This refuses a system that Debian has no packages for.
  for (const platform of platforms) debianArchitecture(platform);
  const checkout = await readCheckout(dir, context);
  const named = expectedClaims({ repository: options.repository }).repository?.replace(/(\.git)?\/*$/, '');
  const branch = (options.branch ?? checkout?.branch ?? 'main').replace(/^refs\/heads\//, '');
  return {
    name,
    host: name.slice(0, name.indexOf('/')),
    alias: name.slice(name.lastIndexOf('/') + 1).slice(0, MAX_ALIAS_LENGTH),
    packages: packages.map((one) =>
      checked(one, PACKAGE_NAME, 'the name of a Debian package', 'Give --package once for each name, in lower case.'),
    ),
    platforms: distinctPlatforms(platforms.length > 0 ? platforms : DEFAULT_PLATFORMS),
    ci,
    branch: checked(branch, BRANCH, 'a plain branch name', 'Pass --branch, with letters, digits and "._/-" only.'),
    repository: checked(
      named ?? checkout?.repository ?? guessRepository(name, ci, context),
      REPOSITORY_URL,
      'the address of a source repository',
      'Pass --repository https://HOST/PATH, without a login, or OWNER/NAME for GitHub.',
    ),
    tlog: options.tlog !== false,
    isCheckout: checkout !== undefined,
  };
}
