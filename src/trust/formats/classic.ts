// cosign's classic format: one layer for each signature, under the tag sha256-HEX.sig. The layer's blob is the
// signed payload; the signature, certificate and log entry are its annotations.
import * as v from 'valibot';
import { parseJson } from '../../io/json.ts';
import { validate } from '../../io/validate.ts';
import { DigestSchema } from '../../oci/manifest.ts';
import { annotationsOf, type Claim, readClaim } from './claim.ts';

export const PAYLOAD_TYPE = 'application/vnd.dev.cosign.simplesigning.v1+json';
export const ENVELOPE_TYPE = 'application/vnd.dsse.envelope.v1+json';

const SIGNATURE_TYPE = 'cosign container image signature';

// The format demands that a verifier refuse what it does not know under `critical`.
const Payload = v.object({
  critical: v.strictObject({
    identity: v.strictObject({ 'docker-reference': v.string() }),
    image: v.strictObject({ 'docker-manifest-digest': DigestSchema }),
    type: v.literal(SIGNATURE_TYPE),
  }),
  optional: v.nullish(v.record(v.string(), v.unknown()), {}),
});

export function makePayload(claim: Claim): Buffer {
  const critical = {
    identity: { 'docker-reference': claim.names[0] },
    image: { 'docker-manifest-digest': claim.digest },
    type: SIGNATURE_TYPE,
  };
  return Buffer.from(JSON.stringify({ critical, optional: annotationsOf(claim) }));
}

export function readPayload(bytes: Uint8Array): Claim {
  const { critical, optional } = validate(Payload, parseJson(bytes, 'its payload'), 'its payload');
  return readClaim(critical.image['docker-manifest-digest'], critical.identity['docker-reference'], optional);
}
