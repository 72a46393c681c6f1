import type { Provenance } from '../trust/verify/provenance/verify.ts';

function rows(fields: Record<string, string | undefined>): string[] {
  return Object.entries(fields).flatMap(([name, value]) =>
    value === undefined ? [] : `  ${name.padEnd(10)}  ${value}`,
  );
}

export function signerLines({
  signer,
  key,
  issuer,
  log,
}: Pick<Provenance, 'signer' | 'key' | 'issuer' | 'log'>): string[] {
  const time = log?.time === undefined ? '' : ` at ${new Date(log.time * 1000).toISOString()}`;
  return rows({
    signer: key ? `${key} (${signer})` : signer,
    issuer,
    logged: log ? `as entry ${log.index}${time}` : 'no',
  });
}

export function provenanceLines(provenance: Provenance): string[] {
  const { digest, slsa, repository, workflow, ref, commit, builder, policy } = provenance;
  return [
    `Verified the SLSA ${slsa} provenance of ${digest}.`,
    ...rows({ repository, workflow, ref, commit, builder }),
    ...signerLines(provenance),
    ...rows({ policy }),
  ];
}
