// Enough of GitLab CI to run named jobs of a repository's pipeline. It reads no `rules`.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { readYaml } from './actions-runner.js';
import { runOk } from './cli.js';
import { tempDir } from './files.js';

/** Only the jobs of the environment `registry` get `secrets`. Each job gets the artifacts of those before it. */
export async function runPipeline(names, { origin, env, secrets }) {
  const pipeline = readYaml(origin, '.gitlab-ci.yml');
  const artifacts = tempDir();
  for (const job of names.map((name) => pipeline[name])) {
    const [cwd, state] = [tempDir(), tempDir()];
    await runOk('git', ['clone', '-q', '--no-checkout', origin, '.'], { cwd });
    await runOk('git', ['checkout', '-q', env.CI_COMMIT_SHA], { cwd });
    cpSync(artifacts, cwd, { recursive: true });
    const variables = {
      ...env,
      ...{ GITLAB_CI: 'true', CI_CONFIG_PATH: '.gitlab-ci.yml', TMPDIR: state },
      ...{ SANDSEAL_CACHE: state, SANDSEAL_HOME: state },
      ...pipeline.variables,
      ...(job.environment?.name === 'registry' && secrets),
    };
    await runOk('bash', ['-c', [...pipeline.default.before_script, ...job.script].join('\n')], { cwd, env: variables });
    for (const path of job.artifacts?.paths ?? []) cpSync(join(cwd, path), join(artifacts, path), { recursive: true });
  }
}
