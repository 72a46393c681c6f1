import { runOk } from './cli.js';

/** An author, and none of the user's own settings. */
export const GIT_ENV = {
  GIT_CONFIG_GLOBAL: '/dev/null',
  GIT_AUTHOR_NAME: 'Test',
  GIT_AUTHOR_EMAIL: 'test@example.org',
  GIT_COMMITTER_NAME: 'Test',
  GIT_COMMITTER_EMAIL: 'test@example.org',
};

export const git = async (cwd, ...args) => (await runOk('git', args, { cwd, env: GIT_ENV })).stdout.trim();

/** Returns the new commit. */
export async function commitAll(cwd) {
  await git(cwd, 'add', '-A');
  await git(cwd, 'commit', '-qm', 'Change');
  return git(cwd, 'rev-parse', 'HEAD');
}
