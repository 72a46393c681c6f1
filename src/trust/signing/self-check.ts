// A new signature goes through the clients' verifier, so that a faulty service is noticed by the signer.
import { type Context, warn } from '../../io/context.ts';
import { hasCode, messageOf, unavailable } from '../../io/errors.ts';
import { parseJson } from '../../io/json.ts';
import { type Attachment, formatOf } from '../formats/attachment.ts';
import { PAYLOAD_TYPE } from '../formats/classic.ts';
import type { Signer } from '../keys/signer.ts';
import type { TrustedRoot } from '../sigstore/trusted-root.ts';
import {
  type SignaturePolicy,
  verifyClassicAttestation,
  verifyClassicSignature,
  verifyEnvelopeBundle,
} from '../sigstore/verify.ts';

const UNKNOWN_SERVICE = ['UNKNOWN_LOG', 'BAD_CERTIFICATE', 'BAD_TIMESTAMP', 'NO_TRUSTED_TIME'];

function verifyAttachment({ layer, bytes }: Attachment, policy: SignaturePolicy): Promise<unknown> {
  if (formatOf(layer) === 'bundle') return verifyEnvelopeBundle(parseJson(bytes, 'the bundle'), policy);
  const verify = layer.mediaType === PAYLOAD_TYPE ? verifyClassicSignature : verifyClassicAttestation;
  return verify(bytes, layer.annotations, policy);
}

/** `rootMayLack`: the services are private ones, and no trusted root was named for them. */
export function selfCheck(signer: Signer, root: TrustedRoot, rootMayLack: boolean, context: Context) {
  const trusted = signer.certificates ? { keys: [], identity: () => {} } : { keys: [signer.publicKey.key] };
  let warned = false;
  return async (attachment: Attachment, tlog: boolean): Promise<Attachment> => {
    try {
      await verifyAttachment(attachment, { ...trusted, tlog, root });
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
    return attachment;
  };
}
