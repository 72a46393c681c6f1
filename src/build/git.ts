// What the checkout around an image's folder says about it.
import type { Context } from '../io/context.ts';
import { findProgram, runProgram } from '../io/subprocess.ts';
import { COMMIT, LOCK_FILE } from './lock-file.ts';

const MAX_TAG_LENGTH = 128;
const ALL_BUT_THE_LOCK = ['--', '.', `:(exclude)${LOCK_FILE}`];

/** Undefined where git is missing or fails, as outside a checkout. */
async function git(dir: string, args: string[], context: Context): Promise<string | undefined> {
  if (!findProgram('git', context)) return undefined;
  const { status, stdout } = await runProgram('git', ['--no-optional-locks', '-C', dir, ...args], {}, context);
  return status === 0 ? stdout.toString().trim() : undefined;
}

/** The commit that holds `dir` as it is, apart from its lock. Undefined outside git, or with changes. */
export async function cleanCommitOf(dir: string, context: Context): Promise<string | undefined> {
  const [commit, tracked, changes] = await Promise.all([
    git(dir, ['rev-parse', '--verify', 'HEAD'], context),
    git(dir, ['ls-tree', '--name-only', 'HEAD'], context),
    git(dir, ['status', '--porcelain', '--untracked-files=normal', ...ALL_BUT_THE_LOCK], context),
  ]);
  return commit && COMMIT.test(commit) && tracked && changes === '' ? commit : undefined;
}

/** False too where git does not know the commit. */
export async function differsFromCommit(dir: string, commit: string, context: Context): Promise<boolean> {
  return Boolean(await git(dir, ['diff-index', '--numstat', commit, ...ALL_BUT_THE_LOCK], context));
}

/** The whole hash of a revision such as `HEAD`, a tag or a short hash. Undefined where git does not know it. */
export function resolveCommit(dir: string, revision: string, context: Context): Promise<string | undefined> {
  return git(dir, ['rev-parse', '--verify', '--quiet', '--end-of-options', `${revision}^{commit}`], context);
}

/** `YYYYMMDD-<git describe>`, with the snapshot's day. Outside a git checkout, the day alone. */
export async function defaultTag(dir: string, date: string, context: Context): Promise<string> {
  const day = date.slice(0, 10).replaceAll('-', '');
  const version = await git(dir, ['describe', '--tags', '--long', '--always'], context);
  return version ? `${day}-${version.replace(/[^\w.-]/g, '_')}`.slice(0, MAX_TAG_LENGTH) : day;
}

/** `refs/heads/NAME`. Undefined where a bare commit is checked out. */
export const currentRef = (dir: string, context: Context) => git(dir, ['symbolic-ref', '--quiet', 'HEAD'], context);

/** The branch that a new clone of `origin` starts on, where git has recorded it. */
export async function defaultBranchOfOrigin(dir: string, context: Context): Promise<string | undefined> {
  const ref = await git(dir, ['symbolic-ref', '--quiet', 'refs/remotes/origin/HEAD'], context);
  return ref?.replace('refs/remotes/origin/', '');
}

/** Such as `./images/ocr`. */
export async function pathInCheckout(dir: string, context: Context): Promise<string> {
  return `./${(await git(dir, ['rev-parse', '--show-prefix'], context)) ?? ''}`.replace(/\/$/, '');
}

/** The web address of the remote `origin`, without a login. Undefined where there is none, or it is a folder. */
export async function originUrl(dir: string, context: Context): Promise<string | undefined> {
  const remote = (await git(dir, ['config', '--get', 'remote.origin.url'], context)) ?? '';
  const spelledOut = remote.replace(/^([^/:]{2,}):(?!\/\/)\/?/, 'ssh://$1/');
  if (!URL.canParse(spelledOut)) return undefined;
  const { protocol, host, hostname, pathname } = new URL(spelledOut);
  if (!hostname) return undefined;
  const site = /^https?:$/.test(protocol) ? `${protocol}//${host}` : `https://${hostname}`;
  return site + pathname.replace(/(\.git)?\/*$/, '');
}
