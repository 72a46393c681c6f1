// Enough of GitHub Actions to run the workflows of a repository. Each job gets an empty folder and an empty cache, and
// its `run` steps go to bash as they are written. Other people's actions are played here.
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { runOk } from './cli.js';
import { tempDir } from './files.js';

export const readYaml = (...path) => parse(readFileSync(join(...path), 'utf8'), { merge: true });

function evaluate(expression, scope) {
  const [, left, operator, right] = /^(.+) ([!=]=) '(.*)'$/.exec(expression) ?? [];
  if (operator) return (evaluate(left, scope) === right) === (operator === '==');
  const [, glob] = /^hashFiles\('(.+)'\)$/.exec(expression) ?? [];
  if (glob) {
    const pattern = new RegExp(`^${glob.replace('**/', '(.+/)?')}$`);
    return readdirSync(scope.cwd, { recursive: true }).find((path) => pattern.test(path)) ?? '';
  }
  const [, json] = /^fromJSON\((.+)\)$/.exec(expression) ?? [];
  if (json) return JSON.parse(evaluate(json, scope));
  const value = expression.split('.').reduce((parent, key) => parent?.[key], scope);
  if (value !== undefined || /^(vars|secrets)\./.test(expression)) return value ?? '';
  throw new Error(`the workflow uses ${expression}, which has no value`);
}

const mapValues = (values = {}, change) =>
  Object.fromEntries(Object.entries(values).map(([key, value]) => [key, change(value)]));
const EXPRESSION = /\$\{\{ (.+?) \}\}/g;
const expand = (values, scope) =>
  mapValues(values, (text) => String(text).replace(EXPRESSION, (_whole, inner) => evaluate(inner, scope)));

function matrixEntries({ strategy }, scope) {
  if (!strategy) return [{}];
  const [[key, text]] = Object.entries(strategy.matrix);
  return evaluate(text.replace(EXPRESSION, '$1'), scope).map((value) => ({ [key]: value }));
}

/** Jobs share what the first one installed, which saves seconds for each. */
const installations = new Map();

/**
 * `origin` is the git repository, and `scope` holds `github`, `vars` and `secrets`. `actions` plays further actions, each
 * as `(inputs, { env, workflow })`. Resolves with the jobs' summaries.
 */
export async function runWorkflow(name, { origin, scope, env, actions: more }) {
  const artifacts = tempDir();
  const GITHUB_STEP_SUMMARY = join(tempDir({ summary: '' }), 'summary');
  const { sha, ref, repository, actor } = scope.github;
  const actions = {
    'actions/checkout': async ({ ref: commit = sha, path = '.' }, { cwd }) => {
      await runOk('git', ['clone', '-q', '--no-checkout', origin, path], { cwd });
      await runOk('git', ['-C', path, 'checkout', '-q', commit], { cwd });
    },
    'actions/upload-artifact': ({ name, path }, { cwd }) =>
      cpSync(join(cwd, path), join(artifacts, name), { recursive: true }),
    'actions/download-artifact': ({ name, path }, { cwd }) =>
      cpSync(join(artifacts, name), join(cwd, path), { recursive: true }),
    'actions/setup-node': () => {},
    ...more,
  };

  async function runShell(step, machine, variables) {
    const files = { GITHUB_OUTPUT: join(machine.state, 'output'), GITHUB_PATH: join(machine.state, 'path') };
    for (const file of Object.values(files)) writeFileSync(file, '');
    const isInstall = step.name === 'Install sandseal';
    if (isInstall && installations.has(origin)) writeFileSync(files.GITHUB_PATH, installations.get(origin));
    else await runOk('bash', ['-eo', 'pipefail', '-c', step.run], { ...machine, env: { ...variables, ...files } });
    const [outputs, path] = Object.values(files).map((file) => readFileSync(file, 'utf8').trim());
    if (isInstall) installations.set(origin, path);
    if (path) machine.env.PATH = `${path}:${machine.env.PATH}`;
    return Object.fromEntries(outputs.split('\n').map((line) => line.split(/=(.*)/)));
  }

  async function runSteps(steps, machine, outer) {
    const inner = { ...outer, cwd: machine.cwd, steps: {} };
    for (const step of steps) {
      // The emulator is a package of the runner's own system.
      if ((step.if && !evaluate(step.if, inner)) || step.run?.startsWith('sudo ')) continue;
      const given = expand(step.with, inner);
      if (step.uses?.startsWith('./')) {
        const action = readYaml(machine.cwd, step.uses, 'action.yml');
        const inputs = { ...mapValues(action.inputs, (input) => input.default), ...given };
        await runSteps(action.runs.steps, machine, { github: outer.github, inputs });
      } else if (step.uses) await actions[step.uses.split('@')[0]](given, machine);
      else
        inner.steps[step.id] = {
          outputs: await runShell(step, machine, { ...machine.env, ...expand(step.env, inner) }),
        };
    }
    return inner;
  }

  async function runJob(job, file, workflow, outer) {
    const state = tempDir();
    const variables = {
      ...env,
      ...{ SANDSEAL_CACHE: state, SANDSEAL_HOME: state, DOCKER_CONFIG: state, RUNNER_TEMP: state },
      ...{ GITHUB_SERVER_URL: 'https://github.com', GITHUB_REPOSITORY: repository, GITHUB_ACTOR: actor },
      ...{ GITHUB_SHA: sha, GITHUB_REF: ref, GITHUB_STEP_SUMMARY },
      GITHUB_WORKFLOW_REF: `${repository}/.github/workflows/${name}@${ref}`,
      ...expand({ ...workflow.env, ...job.env }, outer),
    };
    const machine = { cwd: tempDir(), state, env: variables, workflow: file };
    return expand(job.outputs, await runSteps(job.steps, machine, outer));
  }

  async function runJobs(file, inputs, secrets) {
    const workflow = readYaml(origin, file);
    const done = {};
    for (const [id, job] of Object.entries(workflow.jobs)) {
      const needs = Object.fromEntries([job.needs ?? []].flat().map((need) => [need, done[need]]));
      const inner = { ...scope, inputs, needs, secrets };
      if (!job.uses) done[id] = { outputs: await runJob(job, file, workflow, inner) };
      for (const matrix of job.uses ? matrixEntries(job, inner) : []) {
        await runJobs(
          job.uses.slice(2),
          expand(job.with, { ...inner, matrix }),
          job.secrets === 'inherit' ? secrets : {},
        );
      }
    }
  }
  await runJobs(`.github/workflows/${name}`, {}, scope.secrets);
  return readFileSync(GITHUB_STEP_SUMMARY, 'utf8');
}
