// Enough of GitHub Actions to run our own workflow files. Each job gets an empty folder and an empty cache, and its
// `run` steps go to bash as they are written. What a step `uses` is played here.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { PROJECT, runOk } from './cli.js';
import { tempDir } from './files.js';

export const readWorkflow = (name) => parse(readFileSync(join(PROJECT, '.github/workflows', name), 'utf8'));

function expand(values = {}, scope) {
  const lookUp = (_whole, path) => {
    const value = path.split('.').reduce((parent, key) => parent?.[key], scope);
    if (value === undefined) throw new Error(`the workflow uses ${path}, which has no value`);
    return value;
  };
  return Object.fromEntries(
    Object.entries(values).map(([key, text]) => [key, String(text).replace(/\$\{\{ (.+?) \}\}/g, lookUp)]),
  );
}

/**
 * `origin` is the git repository. `scope` holds `github`, `vars`, `secrets` and `matrix`, of which one entry is run.
 * `generator(inputs)` plays slsa-github-generator. Resolves with the jobs' summaries.
 */
export async function runWorkflow(name, { origin, scope, env, generator }) {
  const artifacts = tempDir();
  const GITHUB_STEP_SUMMARY = join(tempDir({ summary: '' }), 'summary');
  const { sha, ref, repository } = scope.github;
  const actions = {
    'actions/checkout': async ({ ref: commit = sha, path = '.' }, cwd) => {
      await runOk('git', ['clone', '-q', '--no-checkout', origin, path], { cwd });
      await runOk('git', ['-C', path, 'checkout', '-q', commit], { cwd });
    },
    'actions/upload-artifact': ({ name, path }, cwd) => cpSync(join(cwd, path), join(artifacts, name, path)),
    'actions/download-artifact': ({ name }, cwd) => cpSync(join(artifacts, name), cwd, { recursive: true }),
    './.github/actions/setup': () => {},
  };

  async function runSteps(job, workflow, outer) {
    const [cwd, state] = [tempDir(), tempDir()];
    const inner = { ...outer, steps: {} };
    const machine = { SANDSEAL_CACHE: state, GITHUB_SHA: sha, GITHUB_REF: ref, GITHUB_REPOSITORY: repository };
    for (const step of job.steps) {
      const GITHUB_OUTPUT = join(state, 'output');
      writeFileSync(GITHUB_OUTPUT, '');
      const all = {
        ...env,
        ...machine,
        GITHUB_OUTPUT,
        GITHUB_STEP_SUMMARY,
        ...expand({ ...workflow.env, ...step.env }, inner),
      };
      if (step.uses) await actions[step.uses.split('@')[0]](expand(step.with, inner), cwd);
      else await runOk('bash', ['-eo', 'pipefail', '-c', step.run], { cwd, env: all });
      const lines = readFileSync(GITHUB_OUTPUT, 'utf8').split('\n');
      inner.steps[step.id] = { outputs: Object.fromEntries(lines.map((line) => line.split('='))) };
    }
    return expand(job.outputs, inner);
  }

  async function runJobs(workflow, inputs) {
    const done = {};
    for (const [id, job] of Object.entries(workflow.jobs)) {
      const needs = Object.fromEntries([job.needs ?? []].flat().map((need) => [need, done[need]]));
      const inner = { ...scope, inputs, needs };
      const local = /^\.\/\.github\/workflows\/(.+)/.exec(job.uses ?? '')?.[1];
      if (local) await runJobs(readWorkflow(local), expand(job.with, inner));
      else if (job.uses) await generator({ uses: job.uses, ...expand(job.with, inner) });
      else done[id] = { outputs: await runSteps(job, workflow, inner) };
    }
  }
  await runJobs(readWorkflow(name));
  return readFileSync(GITHUB_STEP_SUMMARY, 'utf8');
}
