// A Sigstore on loopback. Fulcio, its certificate log and the timestamp authority are @sigstore/mock's. The logs are
// written here after Rekor's source, because its own take any proposal, cannot choose an index, and do not turn a
// proposal into the form that Rekor keeps.

import { createHash, createPublicKey, sign, verify } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { p256, p384, p521 } from '@noble/curves/nist.js';
import { fulcioHandler, initializeCA, initializeCTLog, initializeTSA, tsaHandler } from '@sigstore/mock';
import { sortedJson } from '../../src/io/json.ts';
import { tempDir } from './files.js';
import { newPair } from './key-pair.js';
import { sendJson, serve } from './server.js';

export const GITHUB_ISSUER = 'https://token.actions.githubusercontent.com';

const sha256 = (...parts) => parts.reduce((hash, part) => hash.update(part), createHash('sha256')).digest();
const base64 = (data) => Buffer.from(ArrayBuffer.isView(data) && !data.length ? data.buffer : data).toString('base64');
const spki = (key) => key.export({ type: 'spki', format: 'der' });
const validFor = { start: '2020-01-01T00:00:00Z' };

function describeLog(baseUrl, der) {
  const publicKey = { rawBytes: base64(der), keyDetails: 'PKIX_ECDSA_P256_SHA_256', validFor };
  return { baseUrl, hashAlgorithm: 'SHA2_256', publicKey, logId: { keyId: base64(sha256(der)) } };
}

function describeAuthority(uri, ...chain) {
  const certChain = { certificates: chain.map((der) => ({ rawBytes: base64(der) })) };
  return { subject: { organization: 'test', commonName: 'test' }, uri, certChain, validFor };
}

/** What `rekor-server` takes by default for a signed hash: each kind of key with one hash. */
const ALLOWED_HASH = {
  prime256v1: 'sha256',
  secp384r1: 'sha384',
  secp521r1: 'sha512',
  2048: 'sha256',
  3072: 'sha256',
  4096: 'sha256',
};
const CURVES = { prime256v1: p256, secp384r1: p384, secp521r1: p521 };

/** Rekor v1's reason to turn a proposal down. It checks an envelope with SHA-256, whatever the key. */
function refusalV1({ spec }) {
  const keyOf = (content) => createPublicKey(Buffer.from(content, 'base64'));
  if (spec.proposedContent) {
    const { payloadType: type, payload, signatures } = JSON.parse(spec.proposedContent.envelope);
    const [key, bytes] = [keyOf(spec.proposedContent.verifiers[0]), Buffer.from(payload, 'base64')];
    const signed = Buffer.concat([Buffer.from(`DSSEv1 ${type.length} ${type} ${bytes.length} `), bytes]);
    const hash = key.asymmetricKeyType === 'ed25519' ? null : 'sha256';
    return verify(hash, signed, key, Buffer.from(signatures[0].sig, 'base64'))
      ? undefined
      : 'could not verify envelope';
  }
  const key = keyOf(spec.signature.publicKey.content);
  const { namedCurve, modulusLength } = key.asymmetricKeyDetails;
  if (ALLOWED_HASH[namedCurve ?? modulusLength] !== spec.data.hash.algorithm) return 'entry algorithms are not allowed';
  if (!namedCurve) return undefined;
  const { x, y } = key.export({ format: 'jwk' });
  const point = Buffer.concat([Buffer.of(4), Buffer.from(x, 'base64url'), Buffer.from(y, 'base64url')]);
  const [signature, hash] = [Buffer.from(spec.signature.content, 'base64'), Buffer.from(spec.data.hash.value, 'hex')];
  const isValid = CURVES[namedCurve].verify(signature, hash, point, { prehash: false, lowS: false, format: 'der' });
  return isValid ? undefined : 'verifying signature';
}

function keptV1(proposal) {
  if (!proposal.spec.proposedContent) return proposal;
  const { envelope, verifiers } = proposal.spec.proposedContent;
  const { payload, signatures } = JSON.parse(envelope);
  const hash = (bytes) => ({ algorithm: 'sha256', value: sha256(bytes).toString('hex') });
  const spec = {
    envelopeHash: hash(envelope),
    payloadHash: hash(Buffer.from(payload, 'base64')),
    signatures: [{ signature: signatures[0].sig, verifier: verifiers[0] }],
  };
  return { ...proposal, spec };
}

function keptV2({ hashedRekordRequestV002: { digest, signature } }) {
  const data = { algorithm: `SHA2_${Buffer.from(digest, 'base64').length * 8}`, digest };
  return { apiVersion: '0.0.2', kind: 'hashedrekord', spec: { hashedRekordV002: { data, signature } } };
}

/** A proof that `body` is the last leaf of a tree whose other leaves are made up. */
function proveLast(body, index, origin, { privateKey, publicKey }) {
  const hashes = [...index.toString(2).replaceAll('0', '')].map((_bit, level) => sha256(String(level)));
  const rootHash = hashes.reduce((hash, left) => sha256('\x01', left, hash), sha256('\x00', body));
  const note = `${origin}\n${index + 1}\n${base64(rootHash)}\n`;
  const signature = Buffer.concat([
    sha256(spki(publicKey)).subarray(0, 4),
    sign('sha256', Buffer.from(note), privateKey),
  ]);
  return { hashes, rootHash, checkpoint: `${note}\n\u2014 ${origin.split(' ')[0]} ${base64(signature)}\n` };
}

/** Set `nextIndex` to choose the next entry's index, and `intercept(request, response)` to answer in its place. */
async function startLog({ version = 1, nextIndex = 100 } = {}) {
  const pair = newPair();
  const id = sha256(spki(pair.publicKey));
  const answerV1 = (proposal, logIndex = log.nextIndex++) => {
    const body = sortedJson(keptV1(proposal));
    const entry = {
      body: base64(body),
      integratedTime: Math.floor(Date.now() / 1000),
      logID: id.toString('hex'),
      logIndex,
    };
    const { hashes, rootHash, checkpoint } = proveLast(body, logIndex, '127.0.0.1 - 1', pair);
    const hex = (hash) => hash.toString('hex');
    const verification = {
      signedEntryTimestamp: base64(sign('sha256', Buffer.from(sortedJson(entry)), pair.privateKey)),
      inclusionProof: {
        logIndex,
        treeSize: logIndex + 1,
        rootHash: hex(rootHash),
        hashes: hashes.map(hex),
        checkpoint,
      },
    };
    return { [hex(sha256('\x00', body))]: { ...entry, verification } };
  };
  const answerV2 = (proposal, index = log.nextIndex++) => {
    const body = sortedJson(keptV2(proposal));
    const { hashes, rootHash, checkpoint } = proveLast(body, index, '127.0.0.1', pair);
    const proof = { rootHash: base64(rootHash), hashes: hashes.map(base64), checkpoint: { envelope: checkpoint } };
    return {
      logIndex: `${index}`,
      logId: { keyId: base64(id) },
      kindVersion: { kind: 'hashedrekord', version: '0.0.2' },
      inclusionProof: { logIndex: `${index}`, treeSize: `${index + 1}`, ...proof },
      canonicalizedBody: base64(body),
    };
  };
  const server = await serve(async (request, response) => {
    if (version === 1 && request.url === '/api/v1/log') {
      const { rootHash, checkpoint } = proveLast('', 0, '127.0.0.1 - 1', pair);
      return sendJson(response, 200, {
        rootHash: rootHash.toString('hex'),
        signedTreeHead: checkpoint,
        treeID: '1',
        treeSize: 1,
      });
    }
    if (await log.intercept?.(request, response)) return;
    if (request.method !== 'POST' || request.url !== `/api/v${version}/log/entries`) return sendJson(response, 404, {});
    const proposal = JSON.parse(request.body);
    const message = version === 1 ? refusalV1(proposal) : !proposal.hashedRekordRequestV002 && 'invalid type';
    return message ? sendJson(response, 400, { code: 400, message }) : sendJson(response, 201, log.answer(proposal));
  });
  const pem = pair.publicKey.export({ type: 'spki', format: 'pem' });
  const log = {
    ...server,
    id: id.toString('hex'),
    nextIndex,
    /** What the log answers to a proposed entry. */
    answer: version === 1 ? answerV1 : answerV2,
    /** For SIGSTORE_REKOR_PUBLIC_KEY. */
    publicKey: join(tempDir({ 'rekor.pub': pem }), 'rekor.pub'),
    trusted: describeLog(server.url, spki(pair.publicKey)),
  };
  return log;
}

/** An unsigned OIDC token. `sub` becomes the certificate's identity; GitHub's claims become its extensions. */
export function identityToken(claims) {
  const all = { iss: GITHUB_ISSUER, aud: 'sigstore', exp: Math.floor(Date.now() / 1000) + 600, ...claims };
  return [{ alg: 'RS256' }, all, 'unsigned']
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.');
}

/**
 * `signing` and `signingFlags` point a signer at it, and `trustedRoot` a verifier. `log` is a Rekor v1;
 * `addLog({ version, nextIndex })` starts another and adds it to the trusted root.
 */
export async function startSigstore({ certificateLog = true } = {}) {
  const ctlog = await initializeCTLog(newPair());
  const ca = await initializeCA(newPair(), certificateLog ? ctlog : undefined);
  const tsa = await initializeTSA(newPair());
  const handlers = [fulcioHandler(ca), tsaHandler(tsa)];
  const server = await serve(async (request, response) => {
    const answer = await handlers.find(({ path }) => path === request.url)?.fn(request.body.toString());
    if (!answer) return sendJson(response, 404, {});
    const certified = request.url.endsWith('/signingCert') && JSON.parse(answer.response).signedCertificateEmbeddedSct;
    // Fulcio has this form for every certificate that holds no proof of a log.
    if (certified && !certificateLog) return sendJson(response, 200, { signedCertificateDetachedSct: certified });
    const body = typeof answer.response === 'string' ? answer.response : Buffer.from(base64(answer.response), 'base64');
    return response.writeHead(answer.statusCode, { 'content-type': answer.contentType ?? 'text/plain' }).end(body);
  });
  const timestampUrl = `${server.url}/api/v1/timestamp`;
  const trustedRoot = join(tempDir(), 'trusted_root.json');
  const logs = [];
  const addLog = async (options) => {
    const log = await startLog(options);
    logs.push(log);
    const root = {
      mediaType: 'application/vnd.dev.sigstore.trustedroot+json;version=0.1',
      tlogs: logs.map(({ trusted }) => trusted),
      ctlogs: certificateLog ? [describeLog(server.url, ctlog.publicKey)] : [],
      certificateAuthorities: [describeAuthority(server.url, ca.rootCertificate)],
      timestampAuthorities: [describeAuthority(timestampUrl, tsa.intCertificate, tsa.rootCertificate)],
    };
    writeFileSync(trustedRoot, JSON.stringify(root));
    return log;
  };
  const log = await addLog();
  return {
    log,
    addLog,
    trustedRoot,
    tsa,
    timestampUrl,
    fulcioUrl: server.url,
    requests: server.requests,
    signing: { rekorUrl: log.url, fulcioUrl: server.url, trustedRoot },
    signingFlags: ['--rekor-url', log.url, '--fulcio-url', server.url, '--trusted-root', trustedRoot],
    close: () => [server, ...logs].map((one) => one.close()),
  };
}
