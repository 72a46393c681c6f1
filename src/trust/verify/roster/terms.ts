// Applies the terms of a trusted roster: its repository name, expiry, revocations and release keys.
import type { Digest } from '../../../io/digest.ts';
import { invalid, refused } from '../../../io/errors.ts';
import type { TrustOptions } from '../../config/options.ts';
import type { Roster } from '../../formats/roster.ts';

export function requireRosterOf(name: string, { sandseal }: Roster, what: string): void {
  if (sandseal.name === name) return;
  throw refused('WRONG_ROSTER', `${what} is for the repository "${sandseal.name.slice(0, 255)}", not ${name}`, {
    hint: 'If this is a mirror or a copy of that repository, pass its name with --name.',
  });
}

export function requireOnlyRoster({ keys, certificateIdentity, certificateIdentityRegexp }: TrustOptions): void {
  if (!keys?.length && !certificateIdentity?.length && !certificateIdentityRegexp) return;
  throw invalid('USAGE', 'a roster takes the place of keys and identities, which it could not withdraw', {
    hint: 'Give either --roster or --key.',
  });
}

export function requireUnexpired({ version, expires, sandseal }: Roster): void {
  if (Date.parse(expires) > Date.now()) return;
  throw refused('ROSTER_EXPIRED', `version ${version} of the roster of ${sandseal.name} expired at ${expires}`, {
    hint: "Nothing new is installed until its holders renew it; an installed release keeps working. Also check this machine's clock.",
  });
}

export function requireNotRevoked(digests: (Digest | undefined)[], roster: Roster | undefined): void {
  const entry = roster?.sandseal.revoked.find(({ digest }) => digests.includes(digest));
  if (!roster || !entry) return;
  const reason = entry.reason ? `: ${entry.reason}` : '';
  throw refused(
    'REVOKED',
    `${roster.sandseal.name}@${entry.digest} is revoked by version ${roster.version} of its roster${reason}`,
    {
      hint: 'Do not use it. Install a newer release with `sandseal image upgrade` or `sandseal image load-archive FILE`.',
    },
  );
}

/** The release keys, as PEM text. Throws unless the roster's threshold is 1. */
export function singleSigners({ sandseal: { name, release } }: Roster): string[] {
  if (release.threshold === 1) return release.keys.map(({ pem }) => pem);
  throw refused('THRESHOLD', `the roster of ${name} asks for ${release.threshold} signers, and this check counts one`);
}
