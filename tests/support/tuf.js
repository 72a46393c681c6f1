import { sign } from 'node:crypto';
import { sha256Hex } from '../../src/io/digest.ts';
import { sortedJson } from '../../src/io/json.ts';
import { newPair } from './key-pair.js';
import { serve } from './server.js';

const ROLES = ['root', 'timestamp', 'snapshot', 'targets'];

export function tufKey() {
  const { publicKey, privateKey } = newPair('ed25519', {});
  const hex = Buffer.from(publicKey.export({ format: 'jwk' }).x, 'base64url').toString('hex');
  return { id: sha256Hex(hex), privateKey, json: { keytype: 'ed25519', scheme: 'ed25519', keyval: { public: hex } } };
}

function metadata(type, version, fields, keys, expires = '2099-01-01T00:00:00Z') {
  const signed = { _type: type, spec_version: '1.0.31', version, expires, ...fields };
  const signatures = keys.map(({ id, privateKey }) => ({
    keyid: id,
    sig: sign(null, Buffer.from(sortedJson(signed)), privateKey).toString('hex'),
  }));
  return JSON.stringify({ signatures, signed });
}

/** A loopback TUF repository in which one key holds every role. `files` maps paths to what is served. */
export async function startTufRepository() {
  const files = new Map();
  let [key, rootVersion] = [undefined, 0];

  /** Publishes the next root, for a new key. Unless `vouched` is false, the old key signs it too. */
  function rotate({ vouched = true } = {}) {
    const next = tufKey();
    const roles = Object.fromEntries(ROLES.map((role) => [role, { keyids: [next.id], threshold: 1 }]));
    const fields = { consistent_snapshot: true, keys: { [next.id]: next.json }, roles };
    files.set(
      `/${++rootVersion}.root.json`,
      metadata('root', rootVersion, fields, key && vouched ? [key, next] : [next]),
    );
    key = next;
  }

  function publish(version, trustedRoot, { signer = key, expires, name = 'trusted_root.json' } = {}) {
    const target = { length: Buffer.byteLength(trustedRoot), hashes: { sha256: sha256Hex(trustedRoot) } };
    const listing = (name) => ({ meta: { [name]: { version } } });
    files.set(`/targets/${target.hashes.sha256}.trusted_root.json`, trustedRoot);
    files.set(`/${version}.targets.json`, metadata('targets', version, { targets: { [name]: target } }, [signer]));
    files.set(`/${version}.snapshot.json`, metadata('snapshot', version, listing('targets.json'), [key]));
    files.set('/timestamp.json', metadata('timestamp', version, listing('snapshot.json'), [key], expires));
  }

  rotate();
  const server = await serve(({ url }, response) => {
    const file = files.get(new URL(url, 'http://tuf').pathname);
    response.writeHead(file ? 200 : 404).end(file);
  });
  return { ...server, files, rotate, publish };
}
