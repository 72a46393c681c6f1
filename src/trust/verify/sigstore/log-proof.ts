import { verifyCheckpoint } from '@sigstore/verify/dist/tlog/checkpoint.js';
import { verifyMerkleInclusion } from '@sigstore/verify/dist/tlog/merkle.js';
import { refuseOnFailure } from './refusal.ts';
import type { LogEntry } from './signed.ts';
import type { TrustedLog } from './trusted-root.ts';

/** Checks that the log signed the checkpoint, and that the Merkle path leads from the entry to it. */
export function verifyProof(entry: LogEntry, proof: NonNullable<LogEntry['proof']>, log: TrustedLog): void {
  const withProof = {
    ...entry,
    logId: { keyId: entry.logId },
    canonicalizedBody: entry.body,
    inclusionPromise: undefined,
    inclusionProof: { ...proof, checkpoint: { envelope: proof.checkpoint } },
  };
  // sigstore-js looks for the checkpoint's signer in the log's URL. A Rekor v1 server signs under a host name of its
  // own choosing and is known by its key alone, so there any name in the checkpoint will do.
  const signer = { ...log, logID: log.checkpointKeyID, baseURL: entry.promise ? proof.checkpoint : log.baseURL };
  refuseOnFailure('BAD_LOG_ENTRY', "the log entry's inclusion proof does not verify", () => {
    const checkpoint = verifyCheckpoint(withProof, [signer]);
    if (!checkpoint.logHash.equals(proof.rootHash) || checkpoint.logSize !== BigInt(proof.treeSize)) {
      throw new Error('it is for another tree than its checkpoint');
    }
    verifyMerkleInclusion(withProof, checkpoint);
  });
}
