// Each field by which a log entry is tied to a signature, changed alone.
import { expect, test } from 'vitest';
import { sha256Hex } from '../../src/io/digest.ts';
import { differenceFromLog } from '../../src/trust/verify/sigstore/log-body.ts';
import { newPair } from '../support/key-pair.js';

const { publicKey } = newPair();
const base64 = (text) => Buffer.from(text).toString('base64');
const hashOf = (text) => ({ algorithm: 'sha256', value: sha256Hex(text) });
const [signer, signature] = [base64(publicKey.export({ type: 'spki', format: 'pem' })), base64('signature')];
const other = Buffer.from('other');

const SIGNED = {
  signature: Buffer.from('signature'),
  message: { bytes: Buffer.from('content') },
  payload: Buffer.from('payload'),
  envelopeBytes: Buffer.from('envelope'),
};
const SPECS = {
  hashedrekord: {
    data: { hash: hashOf('content') },
    signature: { content: signature, publicKey: { content: signer } },
  },
  dsse: { payloadHash: hashOf('payload'), signatures: [{ signature, verifier: signer }] },
  intoto: { content: { hash: hashOf('envelope') }, publicKey: signer },
};

const entryOf = (kind, version = '0.0.1') => ({
  kindVersion: { kind, version },
  body: Buffer.from(JSON.stringify({ kind, apiVersion: version, spec: SPECS[kind] })),
});

test.each([
  ['hashedrekord', 'signature', { signature: other }],
  ['hashedrekord', 'content', { message: { bytes: other } }],
  ['dsse', 'signature', { signature: other }],
  ['dsse', 'payload', { payload: other }],
  ['dsse', 'payload', { payload: undefined }],
  ['intoto', 'envelope', { envelopeBytes: other }],
])('a %s entry does not fit another %s, or another signer', (kind, difference, change) => {
  expect(differenceFromLog(entryOf(kind), SIGNED, publicKey)).toBeUndefined();
  expect(differenceFromLog(entryOf(kind), { ...SIGNED, ...change }, publicKey)).toBe(difference);
  expect(differenceFromLog(entryOf(kind), SIGNED, newPair().publicKey)).toBe('signer');
});

test.each([
  [{ ...entryOf('dsse'), kindVersion: { kind: 'intoto', version: '0.0.1' } }, /not of the kind that the bundle says/],
  [entryOf('dsse', '9'), /does not read: dsse 9/],
])('an entry of the wrong kind is refused', (entry, message) => {
  expect(() => differenceFromLog(entry, SIGNED, publicKey)).toThrow(message);
});
