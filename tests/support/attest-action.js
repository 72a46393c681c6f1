// Plays actions/attest-build-provenance with the two libraries through which that action signs and pushes.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { bundleToJSON } from '@sigstore/bundle';
import { attachArtifactToImage } from '@sigstore/oci';
import { DSSEBundleBuilder, FulcioSigner, RekorWitness } from '@sigstore/sign';
import { attestationPredicate, runToken, SOURCE } from './statements.js';

const predicateType = 'https://slsa.dev/provenance/v1';

/** Like the action, it takes its login from Docker's file. */
function storedLogin(imageName, env) {
  const { auths } = JSON.parse(readFileSync(join(env.DOCKER_CONFIG, 'config.json'), 'utf8'));
  const [username, password] = atob(auths[imageName.split('/')[0]].auth).split(':');
  return { username, password };
}

export const attestAction =
  (sigstore) =>
  async (
    { 'subject-name': imageName, 'subject-digest': imageDigest, 'push-to-registry': pushes },
    { env, workflow },
  ) => {
    const source = { ...SOURCE, commit: env.GITHUB_SHA };
    // The signer is the workflow that holds the job, and not the one that started the run.
    const builder = `${source.repository}/${workflow}@${source.ref}`;
    const statement = {
      _type: 'https://in-toto.io/Statement/v1',
      subject: [{ name: imageName, digest: { sha256: imageDigest.split(':')[1] } }],
      predicateType,
      predicate: attestationPredicate({ ...source, builder }),
    };
    const identityProvider = { getToken: async () => runToken(builder, source) };
    const bundler = new DSSEBundleBuilder({
      signer: new FulcioSigner({ fulcioBaseURL: sigstore.fulcioUrl, identityProvider }),
      witnesses: [new RekorWitness({ rekorBaseURL: sigstore.log.url, entryType: 'dsse' })],
    });
    const data = Buffer.from(JSON.stringify(statement));
    const bundle = bundleToJSON(await bundler.create({ data, type: 'application/vnd.in-toto+json' }));
    if (pushes !== 'true') return;
    await attachArtifactToImage({
      imageName,
      imageDigest,
      credentials: storedLogin(imageName, env),
      artifact: Buffer.from(JSON.stringify(bundle)),
      mediaType: bundle.mediaType,
      annotations: {
        'dev.sigstore.bundle.content': 'dsse-envelope',
        'dev.sigstore.bundle.predicateType': predicateType,
      },
    });
  };
