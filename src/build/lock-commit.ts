import type { Context } from '../io/context.ts';
import { findProgram, runProgram } from '../io/subprocess.ts';
import { COMMIT, LOCK_FILE } from './lock-file.ts';

/** The commit that holds `dir` as it is, apart from its lock. Undefined outside git, or with changes. */
export async function cleanCommitOf(dir: string, context: Context): Promise<string | undefined> {
  if (!findProgram('git', context)) return undefined;
  const git = async (...args: string[]) => {
    const { status, stdout } = await runProgram('git', ['--no-optional-locks', ...args], { cwd: dir }, context);
    return status === 0 ? stdout.toString().trim() : undefined;
  };
  const paths = ['--', '.', `:(exclude)${LOCK_FILE}`];
  const [commit, tracked, changes] = await Promise.all([
    git('rev-parse', '--verify', 'HEAD'),
    git('ls-tree', '--name-only', 'HEAD'),
    git('status', '--porcelain', '--untracked-files=normal', ...paths),
  ]);
  return commit && COMMIT.test(commit) && tracked && changes === '' ? commit : undefined;
}
