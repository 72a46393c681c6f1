// Attestations between sandseal and both cosigns through a real registry, and our policies under their CUE.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { init } from 'cue-wasm';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { attestImage } from '../../src/trust/sign/attest.ts';
import { generateKey } from '../../src/trust/sign/keys/generate.ts';
import { judge } from '../../src/trust/verify/policy/judge.ts';
import { checkProvenance } from '../../src/trust/verify/provenance/check-image.ts';
import { verifyBundle } from '../../src/trust/verify/verify-bundle.ts';
import { PROJECT } from '../support/cli.js';
import { cosign } from '../support/cosign.js';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { peer, startRegistry } from '../support/peers.js';
import { makeKey } from '../support/signing.js';
import { startSigstore } from '../support/sigstore.js';
import { CONSTRAINED, GENERATOR, PREDICATES, SOURCE, statementOf, withField } from '../support/statements.js';

const TYPES = { 'v0.2': 'slsaprovenance', v1: 'slsaprovenance1' };
const saved = (name, content) => join(tempDir({ [name]: content }), name);

describe.skipIf(!['docker-registry', 'cosign2', 'cosign3'].every(peer))('attestations', () => {
  const ours = makeKey();
  const prefix = join(tempDir(), 'theirs');
  const theirs = { key: `${prefix}.key`, pub: `${prefix}.pub` };
  let registry;
  let images = 0;
  beforeAll(async () => {
    registry = await startRegistry();
    await generateKey({ output: prefix, password: 'secret' });
  });
  afterAll(() => registry.stop());

  async function newImage() {
    const repository = `${registry.host}/acme/app${images++}`;
    return `${repository}@${(await makeImage(repository)).digest}`;
  }

  describe.each([2, 3])('cosign %i', (major) => {
    test.each(Object.entries(TYPES))('verifies our logged %s provenance', async (version, type) => {
      const [image, sigstore] = [await newImage(), await startSigstore()];
      await attestImage({ image, predicate: PREDICATES[version](), type, key: ours.key, ...sigstore.signing });
      const verify = (key) => cosign(major).verifyAttestation(['--key', key, '--type', type, image], sigstore);
      expect(await verify(ours.pub)).toBe('verified');
      expect(await verify(theirs.pub)).not.toBe('verified');
    });

    test.each(Object.entries(TYPES))('attests %s provenance that we verify, beside ours', async (version, type) => {
      const image = await newImage();
      await attestImage({ image, predicate: PREDICATES[version](), type, key: ours.key, tlog: false });
      const predicate = saved('predicate.json', JSON.stringify(PREDICATES[version]()));
      await cosign(major).attest('--key', theirs.key, '--type', type, '--predicate', predicate, image);
      const check = (key) => checkProvenance({ image, ...SOURCE, keys: [key], tlog: false });
      expect(await check(theirs.pub)).toMatchObject({ slsa: version, format: major === 2 ? 'classic' : 'bundle' });
      expect(await check(ours.pub)).toMatchObject(SOURCE);
    });
  });

  test('we verify the bundle that cosign 3 makes for a file', async () => {
    const [artifact, bundle] = [saved('tool', 'a tool'), join(tempDir(), 'bundle.json')];
    await cosign(3).signBlob('--key', theirs.key, '--bundle', bundle, artifact);
    const verify = (file) => verifyBundle({ bundle, artifact: file, keys: [theirs.pub], tlog: false });
    await expect(verify(artifact)).resolves.toHaveProperty('digest');
    await expect(verify(saved('tool', 'another'))).rejects.toMatchObject({ kind: 'refused' });
  });

  test.each(Object.entries(TYPES))(
    "the %s policy gives the same verdicts under cosign 3's CUE",
    async (version, type) => {
      const cue = await init();
      const policy = readFileSync(join(PROJECT, `policies/slsa-${version}.cue`), 'utf8');
      const good = statementOf(version);
      const saying = (claims) => statementOf(version, { ...SOURCE, ...claims });
      const { repository } = SOURCE;
      const cases = [
        [true, good, SOURCE],
        [true, good, { repository }],
        [true, saying({ ref: 'refs/tags/v1' }), { repository }],
        [false, good, {}],
        [false, good, { repository: repository.replace('app', 'a.p') }],
        [false, saying({ repository: `${repository}-fork` }), { repository }],
        [false, saying({ ref: `${SOURCE.ref}2` }), SOURCE],
        [false, saying({ workflow: `${SOURCE.workflow}.yml` }), SOURCE],
        [false, saying({ commit: 'f'.repeat(40) }), SOURCE],
        [false, saying({ builder: GENERATOR.replace('.github', 'xgithub') }), SOURCE],
        ...CONSTRAINED[version].map((path) => [false, withField(good, `predicate.${path}`), SOURCE]),
      ];
      for (const [passes, statement, expected] of cases) {
        const what = JSON.stringify([statement.predicate, expected]);
        const answer = judge(cue, { policy, statement: JSON.stringify(statement), expected: JSON.stringify(expected) });
        expect(answer.verdict, what).toBe(passes ? 'passed' : 'failed');
        const image = await newImage();
        await attestImage({ image, predicate: statement.predicate, type, key: ours.key, tlog: false });
        const filled = saved('policy.cue', `${policy}#expected: ${JSON.stringify(expected)}\n`);
        const verdict = await cosign(3).verifyAttestation([
          '--key',
          ours.pub,
          '--type',
          type,
          '--policy',
          filled,
          image,
        ]);
        expect(verdict, what).toMatch(passes ? /^verified$/ : /validation errors occurred/);
      }
    },
  );
});
