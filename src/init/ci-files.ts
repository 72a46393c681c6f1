// The workflows, and the script with which they install sandseal. Their templates are in data/init/.
import { readFile } from 'node:fs/promises';
import { packageFile } from '../io/package-files.ts';
import type { NewFiles } from './new-files.ts';
import { choosePin, OWN_TARBALL } from './pin.ts';
import type { Project } from './project.ts';

const GITHUB_WORKFLOWS = ['nightly', 'nightly-image', 'check-signatures', 'publish-signatures', 'refresh-rosters'];

/** From each path in the project to its template. */
const TEMPLATES: Record<'github' | 'gitlab', [string, string][]> = {
  github: [
    ['.github/actions/setup/action.yml', 'github/setup.yml'],
    ...GITHUB_WORKFLOWS.map((name): [string, string] => [`.github/workflows/${name}.yml`, `github/${name}.yml`]),
  ],
  gitlab: [['.gitlab-ci.yml', 'gitlab-ci.yml']],
};

/** Fills in each `%NAME%`. */
async function render(template: string, values: Record<string, string>): Promise<string> {
  const text = await readFile(packageFile(`data/init/${template}`), 'utf8');
  return text.replace(/%([A-Z]+)%/g, (whole, name: string) => values[name] ?? whole);
}

export async function ciFiles({ ci, host, branch }: Project, installFrom: string | undefined): Promise<NewFiles> {
  if (ci === 'none') return {};
  const { kind, source, hash, bytes } = await choosePin(installFrom);
  const values = { HOST: host, BRANCH: branch, KIND: kind, SOURCE: source, HASH: hash };
  const files: NewFiles = {};
  for (const [path, template] of TEMPLATES[ci]) files[path] = await render(template, values);
  return {
    ...files,
    'ci/install-sandseal.sh': await render('install-sandseal.sh', values),
    ...(bytes && { [OWN_TARBALL]: bytes }),
  };
}
