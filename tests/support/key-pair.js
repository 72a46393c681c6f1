import { createPrivateKey, createPublicKey, generateKeyPairSync } from 'node:crypto';

/** By way of PEM, for the reason that `newPrivateKey` gives. */
export function newPair(type = 'ec', options = { namedCurve: 'P-256' }) {
  const pems = generateKeyPairSync(type, {
    ...options,
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
    publicKeyEncoding: { type: 'spki', format: 'pem' },
  });
  return { privateKey: createPrivateKey(pems.privateKey), publicKey: createPublicKey(pems.publicKey) };
}
