// The certificate library needs this polyfill loaded first.
import 'reflect-metadata';
import { KeyObject, webcrypto } from 'node:crypto';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { SubjectAlternativeNameExtension, X509CertificateGenerator } from '@peculiar/x509';
import { tempDir } from './files.js';

/** A self-signed certificate for loopback and `registry.test`. `create` makes a server for `serve` that uses it. */
export async function privateAuthority() {
  const algorithm = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
  const keys = await webcrypto.subtle.generateKey(algorithm, true, ['sign', 'verify']);
  const names = [
    { type: 'ip', value: '127.0.0.1' },
    { type: 'dns', value: 'registry.test' },
  ];
  const extensions = [new SubjectAlternativeNameExtension(names)];
  const notBefore = new Date(Date.now() - 60_000);
  const certificate = await X509CertificateGenerator.createSelfSigned(
    { name: 'CN=test', serialNumber: '01', notBefore, signingAlgorithm: algorithm, keys, extensions },
    webcrypto,
  );
  const cert = certificate.toString('pem');
  const key = KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' });
  const folder = tempDir({ 'ca.pem': cert, 'key.pem': key });
  const create = (handler) => createServer({ cert, key }, handler);
  return { caFile: join(folder, 'ca.pem'), keyFile: join(folder, 'key.pem'), create };
}
