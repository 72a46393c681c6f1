// What to do after init: the commands that it prints, and the project's README.
import type { Project } from './project.ts';

const shell = (...commands: string[]) => ['```sh', ...commands, '```'].join('\n');

/** From the new files to an image in a folder. None of them needs a registry, a token or a CI service. */
export function firstCommands({ alias, ci, branch, isCheckout }: Project): string[] {
  return [
    'sandseal key generate --output keys/release',
    ...(ci === 'github' ? [] : ['sandseal key generate --output keys/provenance']),
    ...(isCheckout ? [] : [`git init --initial-branch ${branch}`]),
    'git add .',
    'git commit --message "Add a sandbox image"',
    `sandseal lock images/${alias}`,
    `sandseal build images/${alias} --output oci:out`,
  ];
}

const LOGIN = 'REGISTRY_USER and REGISTRY_PASSWORD';
const PROVENANCE_KEY = 'PROVENANCE_KEY (the text of keys/provenance.key) and PROVENANCE_PASSWORD';

function nightlyAndRelease({ ci, alias, name, host, repository, branch }: Project): string[] {
  const [source, nightly] = [`images/${alias}`, `${name}:nightly`];
  if (ci === 'none') {
    return [
      `Log in to ${host} with podman or Docker. Then push a build with its provenance, and release it:`,
      shell(
        `sandseal lock ${source}`,
        `sandseal build ${source} --output ${nightly} --provenance out/provenance.json --repository ${repository}`,
        `sandseal attest ${nightly} --predicate out/provenance.json --type slsaprovenance1 --key keys/provenance.key --no-tlog`,
        `sandseal release ${nightly} --source ${source} --commit HEAD --key keys/release.key`,
      ),
    ];
  }
  const setUp = {
    github: [
      `Push this folder to ${repository}, and run the workflow Nightly.`,
      `Unless the registry is GitHub's own, first set the secrets ${LOGIN}.`,
      "GitHub's attestations need a public repository or its Enterprise Cloud plan. Without either, run",
      '`sandseal key generate --output keys/provenance`, enable the last two lines of sandseal.toml, and set the secrets',
      `${PROVENANCE_KEY}.`,
    ],
    gitlab: [
      `Push this folder to ${repository}, and add a daily pipeline schedule for ${branch}.`,
      `Set the protected variables ${PROVENANCE_KEY},`,
      `for the environment "registry". Unless the registry is the project's own, set ${LOGIN} likewise.`,
    ],
  };
  return [
    setUp[ci].join('\n'),
    'Once a nightly has run, check out its commit. This checks its provenance, rebuilds it and signs it:',
    shell(`sandseal release ${alias} --source ${source} --key keys/release.key --output signatures/$(date -u +%F)`),
    `Commit the new folder. When it reaches ${branch}, CI publishes the signatures and moves \`latest\`.`,
  ];
}

export function readme(project: Project): string {
  const { alias, name } = project;
  const paragraphs = [
    `# ${alias}`,
    `The sandbox image ${name}, built and signed with sandseal.\n` +
      `images/${alias}/image.toml says what is in it, and sandseal.toml says who may release it.`,
    '## Start',
    shell(...firstCommands(project)),
    'Git ignores the private keys, so keep a copy of them elsewhere. For a release key on a YubiKey, replace the first\n' +
      'command with `sandseal key public --sk > keys/release.pub`, and release with `--sk` in place of `--key`.',
    '## Release',
    ...nightlyAndRelease(project),
    '## Install',
    'A client needs sandseal.toml and the public keys:',
    shell('sandseal image upgrade', 'sandseal image verify-local'),
  ];
  return `${paragraphs.join('\n\n')}\n`;
}
