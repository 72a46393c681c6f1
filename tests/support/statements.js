// SLSA statements in the shapes that GitHub's builders write.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { publicData } from './files.js';
import { identityToken } from './sigstore.js';

export const GENERATOR =
  'https://github.com/slsa-framework/slsa-github-generator/.github/workflows/generator_container_slsa3.yml@refs/tags/v2.1.0';
export const SOURCE = {
  repository: 'https://github.com/acme/app',
  workflow: '.github/workflows/nightly.yml',
  ref: 'refs/heads/main',
  commit: '0123456789abcdef0123456789abcdef01234567',
};

export function generatorPredicate({ repository, workflow, ref, commit, builder = GENERATOR } = SOURCE) {
  const source = { uri: `git+${repository}@${ref}`, digest: { sha1: commit } };
  return {
    builder: { id: builder },
    buildType: 'https://github.com/slsa-framework/slsa-github-generator/container@v1',
    invocation: { configSource: { ...source, entryPoint: workflow }, parameters: {} },
    materials: [structuredClone(source)],
  };
}

export function attestationPredicate({ repository, workflow, ref, commit, builder } = SOURCE) {
  return {
    buildDefinition: {
      buildType: 'https://actions.github.io/buildtypes/workflow/v1',
      externalParameters: { workflow: { ref, repository, path: workflow } },
      resolvedDependencies: [{ uri: `git+${repository}@${ref}`, digest: { gitCommit: commit } }],
    },
    runDetails: { builder: { id: builder ?? `${repository}/${workflow}@${ref}` } },
  };
}

export const PREDICATES = { 'v0.2': generatorPredicate, v1: attestationPredicate };

export const statementOf = (version, source) => ({
  _type: 'https://in-toto.io/Statement/v1',
  subject: [{ digest: { sha256: '0'.repeat(64) } }],
  predicateType: `https://slsa.dev/provenance/${version}`,
  predicate: PREDICATES[version](source),
});

/** Every field that a shipped policy constrains. */
export const CONSTRAINED = {
  'v0.2': [
    'builder.id',
    'buildType',
    ...['uri', 'entryPoint', 'digest.sha1'].map((key) => `invocation.configSource.${key}`),
  ],
  v1: [
    'buildDefinition.buildType',
    ...['repository', 'path', 'ref'].map((key) => `buildDefinition.externalParameters.workflow.${key}`),
    ...['uri', 'digest.gitCommit'].map((key) => `buildDefinition.resolvedDependencies.0.${key}`),
    'runDetails.builder.id',
  ],
};

/** A copy with the value at a dotted path replaced, or removed if `value` is undefined. */
export function withField(document, path, value) {
  const copy = structuredClone(document);
  const keys = path.split('.');
  const last = keys.pop();
  keys.reduce((parent, key) => parent[key], copy)[last] = value;
  return JSON.parse(JSON.stringify(copy));
}

/** The real statements of the public test data, as `[version, statement]`. */
export function realStatements() {
  const [slsa, conformance] = [publicData('slsa-provenance'), publicData('sigstore-conformance')];
  const blobs = slsa ? readdirSync(slsa, { recursive: true }).filter((path) => /[0-9a-f]{64}$/.test(path)) : [];
  const bundle = join(conformance ?? '', 'happy-path-intoto-in-dsse-v3/bundle.sigstore.json');
  const read = (file) => JSON.parse(readFileSync(file, 'utf8'));
  const envelopes = [
    ...blobs.map((path) => read(join(slsa, path))),
    existsSync(bundle) ? read(bundle).dsseEnvelope : {},
  ];
  const statements = envelopes.flatMap(({ payload }) => (payload ? JSON.parse(Buffer.from(payload, 'base64')) : []));
  return statements.map((statement) => [statement.predicateType.split('/').at(-1), statement]);
}

/** The token that GitHub would give the workflow `signer` in a run for `source`. */
export function runToken(signer, { repository, workflow, ref, commit } = SOURCE) {
  const name = repository.replace('https://github.com/', '');
  const run = { repository: name, ref, sha: commit, workflow_ref: `${name}/${workflow}@${ref}` };
  return identityToken({ sub: signer, ...run, runner_environment: 'github-hosted' });
}
