// Puts generated policies to our evaluator and to cosign 2 and 3, about statements in a real registry.
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { attestImage } from '../../src/trust/sign/attest.ts';
import { evaluate } from '../../src/trust/verify/policy/evaluator.ts';
import { cosign } from './cosign.js';
import { tempDir } from './files.js';
import { fuzzOptions } from './fuzz.js';
import { generatePolicy, generatePredicate } from './generated-policies.js';
import { makeImage } from './images.js';
import { peer, startRegistry } from './peers.js';
import { makeKey } from './signing.js';

const TYPE = 'https://slsa.dev/provenance/v1';
const EXPECTED = '{"repository":"https://github.com/acme/app"}';
const POLICIES_FOR_EACH_STATEMENT = 25;

const saved = (name, content) => join(tempDir({ [name]: content }), name);

/** Attests `predicate`, which is JSON text. Both functions of the result take a policy about that statement. */
export async function attested(repository, predicate) {
  const [{ key, pub }, { digest }] = [makeKey(), await makeImage(repository)];
  const image = `${repository}@${digest}`;
  await attestImage({ image, predicate: saved('predicate.json', predicate), type: TYPE, key, tlog: false });
  const subject = [{ name: repository, digest: { sha256: digest.slice('sha256:'.length) } }];
  const head = JSON.stringify({ _type: 'https://in-toto.io/Statement/v1', subject, predicateType: TYPE });
  const statement = `${head.slice(0, -1)},"predicate":${predicate}}`;
  return {
    ours: (policy) => evaluate({ policy, statement, expected: EXPECTED }, {}),
    /** The complaint of the first cosign that refuses, or undefined. */
    async theirRefusal(policy) {
      const file = saved('policy.cue', `${policy}\n#expected: ${EXPECTED}\n`);
      for (const major of [3, 2]) {
        const verdict = await cosign(major).verifyAttestation(['--key', pub, '--type', TYPE, '--policy', file, image]);
        if (verdict !== 'verified')
          return `cosign ${major}: ${verdict.replace(/^.*errors occurred during the validation:/s, '').trim()}`;
      }
      return undefined;
    },
  };
}

/** Counts our verdicts on `count` policies, and lists each that we passed and a cosign refused. */
export async function compareWithCosign(registry, firstSeed, count) {
  const result = { passed: 0, failed: 0, unusable: 0, wrongPasses: [] };
  for (let start = firstSeed; start < firstSeed + count; start += POLICIES_FOR_EACH_STATEMENT) {
    const predicate = generatePredicate(start);
    const { ours, theirRefusal } = await attested(`${registry.host}/generated/${start}`, predicate.json);
    for (let seed = start; seed < Math.min(start + POLICIES_FOR_EACH_STATEMENT, firstSeed + count); seed++) {
      const policy = generatePolicy(seed, predicate);
      const { verdict } = await ours(policy);
      result[verdict]++;
      const refusal = verdict === 'passed' && (await theirRefusal(policy));
      if (refusal) result.wrongPasses.push({ seed, predicate: predicate.json, policy, refusal });
    }
  }
  return result;
}

export function describeComparison(count) {
  const { seed, numRuns } = fuzzOptions(count);
  test.skipIf(!['docker-registry', 'cosign2', 'cosign3'].every(peer))(
    `of ${numRuns} generated policies, none passes that cosign refuses`,
    async () => {
      const registry = await startRegistry();
      onTestFinished(registry.stop);
      const { wrongPasses, ...verdicts } = await compareWithCosign(registry, seed, numRuns);
      console.info(verdicts);
      expect(wrongPasses).toEqual([]);
      // An evaluator that refused everything would agree too.
      expect(verdicts.passed).toBeGreaterThan(numRuns / 8);
    },
  );
}
