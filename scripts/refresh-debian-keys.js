// Rewrites data/debian/ from the keyring of a debian-archive-keyring package. Compare the fingerprints that it prints
// with the ones that Debian's archive team publishes before you commit the result.
import { readFileSync, writeFileSync } from 'node:fs';
import { readKeys } from 'openpgp';

const OWNERS = {
  debian: /^Debian (Archive Automatic Signing|Stable Release) Key/,
  'debian-security': /^Debian Security Archive Automatic Signing Key/,
};

const keyring = process.argv[2] ?? '/usr/share/keyrings/debian-archive-keyring.gpg';
const keys = await readKeys({ binaryKeys: readFileSync(keyring) });
for (const [archive, owner] of Object.entries(OWNERS)) {
  const blocks = keys
    .filter((key) => owner.test(key.getUserIDs()[0]))
    .map((key) => {
      // Other people's certifications are most of a key's bytes, and nothing here reads them.
      for (const user of key.users) user.otherCertifications = [];
      const title = `${key.getFingerprint().toUpperCase()} ${key.getUserIDs()[0]}`;
      process.stdout.write(`${archive}: ${title}\n`);
      return `${title}\n${key.armor()}`;
    });
  if (blocks.length === 0) throw new Error(`${keyring} holds no key for ${archive}`);
  writeFileSync(new URL(`../data/debian/${archive}.asc`, import.meta.url), blocks.join('\n'));
}
