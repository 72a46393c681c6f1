// A new signature goes through the clients' verifier, so that a faulty service is noticed by the signer.
import { randomBytes } from 'node:crypto';
import { type Context, warn } from '../../../io/context.ts';
import { hasCode, messageOf, refused, unavailable } from '../../../io/errors.ts';
import { parseJson } from '../../../io/json.ts';
import { type Attachment, formatOf } from '../../formats/attachment.ts';
import { PAYLOAD_TYPE } from '../../formats/classic.ts';
import { verifySigningCertificate, verifyTimestamps } from '../../verify/sigstore/certificate.ts';
import type { TrustedRoot } from '../../verify/sigstore/trusted-root.ts';
import {
  type SignaturePolicy,
  verifyClassicAttestation,
  verifyClassicSignature,
  verifyEnvelopeBundle,
} from '../../verify/sigstore/verify.ts';
import type { Signer } from '../keys/signer.ts';
import type { Rekor } from './rekor.ts';
import type { Witnesses } from './witnesses.ts';

const UNKNOWN_SERVICE = ['UNKNOWN_LOG', 'BAD_CERTIFICATE', 'BAD_TIMESTAMP', 'NO_TRUSTED_TIME'];

function verifyAttachment({ layer, bytes }: Attachment, policy: SignaturePolicy): Promise<unknown> {
  if (formatOf(layer) === 'bundle') return verifyEnvelopeBundle(parseJson(bytes, 'the bundle'), policy);
  const verify = layer.mediaType === PAYLOAD_TYPE ? verifyClassicSignature : verifyClassicAttestation;
  return verify(bytes, layer.annotations, policy);
}

function requireKnownLog({ url, keyHint }: Rekor, root: TrustedRoot): void {
  if (root.tlogs.some(({ logID }) => !keyHint || keyHint.equals(logID.subarray(0, keyHint.length)))) return;
  throw refused('UNKNOWN_LOG', `the key of the log at ${url.host} is not in ${root.file}`);
}

/** `rootMayLack`: the services are private ones, and no trusted root was named for them. */
export function selfCheck(signer: Signer, root: TrustedRoot, rootMayLack: boolean, context: Context) {
  const trusted = signer.certificates ? { keys: [], identity: () => {} } : { keys: [signer.publicKey.key] };
  let warned = false;
  const requireValid = async (verify: () => unknown) => {
    try {
      await verify();
    } catch (cause) {
      if (!rootMayLack || !hasCode(cause, ...UNKNOWN_SERVICE)) {
        throw unavailable('BAD_WITNESS', `the new signature would not verify: ${messageOf(cause)}`, {
          cause,
          hint: 'Nothing was attached. Check that the trusted root is the one for these services.',
        });
      }
      if (!warned) warn(context, 'without --trusted-root, the answers of private Sigstore services are not checked');
      warned = true;
    }
  };
  return {
    /** Tries what can be tried before there is a signature: a timestamp, the certificate and the log's key. */
    async services({ rekor, stamp }: Witnesses): Promise<void> {
      const trial = randomBytes(32);
      const timestamp = await stamp(trial);
      const [certificate] = signer.certificates ?? [];
      await requireValid(() => {
        if (timestamp) verifyTimestamps({ signature: trial, timestamps: [Buffer.from(timestamp, 'base64')] }, root);
        if (certificate) verifySigningCertificate(certificate.raw, [new Date(certificate.validFrom)], root);
        if (rekor) requireKnownLog(rekor, root);
      });
    },
    async attachment(attachment: Attachment, tlog: boolean): Promise<Attachment> {
      await requireValid(() => verifyAttachment(attachment, { ...trusted, tlog, root }));
      return attachment;
    },
  };
}
