import type { Command } from 'commander';
import { invalid } from '../../io/errors.ts';
import { countOf } from '../../io/text.ts';
import type { GoodSignature } from '../../trust/verify/check.ts';
import { formatOrder } from '../../trust/verify/order.ts';
import type { Verdict } from '../../trust/verify/release.ts';
import { verifyImage } from '../../trust/verify/verify-image.ts';
import { action } from '../action.ts';
import { examples } from '../flags.ts';
import { addImageFlags, imageOptions, type TrustFlags } from '../trust-flags.ts';

function describeSignature({ key, signer, issuer, format, log }: GoodSignature): string {
  return `  by ${key ?? `${signer} of ${issuer}`} (${format}, ${log ? `log index ${log.index}` : 'no verified log entry'})`;
}

function describe({ name, digest, order, expires, signatures }: Omit<Verdict, 'ignored'>): string[] {
  const heading = `Verified ${name}@${digest} (${formatOrder(order)}${expires ? `, until ${expires}` : ''})`;
  return [heading, ...new Set(signatures.map(describeSignature))];
}

export function define(command: Command): void {
  command
    .argument('[reference]', 'the image to check')
    .option('--signatures <dir>', 'check every signature folder below this one instead, offline');
  addImageFlags(command);
  examples(
    command,
    'verify registry.example/acme/sandbox --key alice.pub --key bob.pub --key carol.pub --threshold 2',
    'verify oci:out --name registry.example/acme/sandbox --key release.pub --no-tlog',
    'verify --signatures signatures --key release.pub',
  );
  action<[string?], TrustFlags & { signatures?: string }>(command, async ({ args: [reference], flags, context }) => {
    const { signatures, image = reference } = flags;
    if (reference !== undefined && (signatures !== undefined || image !== reference)) {
      throw invalid('USAGE', 'a reference goes with neither --signatures nor --image');
    }
    if (signatures === undefined) {
      const result = await verifyImage({ ...imageOptions(flags), image }, context);
      const hashed = result.blobsChecked > 0 ? [`  ${countOf(result.blobsChecked, 'blob')} hashed`] : [];
      return { json: result, lines: [...describe(result), ...hashed] };
    }
    const { verifySignatures } = await import('../../trust/verify/verify-folders.ts');
    const result = await verifySignatures({ ...imageOptions(flags), signatures }, context);
    return { json: result, lines: result.images.flatMap(describe) };
  });
}
