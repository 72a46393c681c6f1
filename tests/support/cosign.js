import { join } from 'node:path';
import { run, runOk } from './cli.js';
import { tempDir } from './files.js';
import { peer } from './peers.js';

const NO_SERVICES = {
  'root.json': '{"mediaType":"application/vnd.dev.sigstore.trustedroot+json;version=0.1"}',
  'config.json': '{"mediaType":"application/vnd.dev.sigstore.signingconfig.v0.2+json"}',
};

/**
 * cosign 2 or 3, told to use no public service. `verify` takes `{ trustedRoot, log }` of a loopback Sigstore to
 * demand a log entry, and resolves with 'verified' or with cosign's complaint.
 */
export function cosign(major, password = 'secret') {
  const program = peer(`cosign${major}`);
  const home = tempDir(NO_SERVICES);
  const [root, config] = Object.keys(NO_SERVICES).map((file) => join(home, file));
  const env = { HOME: home, COSIGN_PASSWORD: password };
  const unlogged = major === 2 ? ['--tlog-upload=false'] : ['--signing-config', config, '--trusted-root', root];
  const signing =
    (command) =>
    (...args) =>
      runOk(program, [command, '--yes', ...unlogged, ...args], { env });
  const verifying =
    (command) =>
    async (args, { trustedRoot = root, log } = {}) => {
      const flags = [
        ...(major === 3 ? ['--trusted-root', trustedRoot] : []),
        ...(log ? [] : ['--insecure-ignore-tlog']),
      ];
      const logKey = major === 2 && log && { SIGSTORE_REKOR_PUBLIC_KEY: log.publicKey };
      const offline = logKey ? ['--offline', '--rekor-url', log.url] : [];
      const { code, stderr } = await run(program, [command, ...flags, ...offline, ...args], {
        env: { ...env, ...logKey },
      });
      return code === 0 ? 'verified' : stderr;
    };
  return {
    run: (...args) => runOk(program, args, { env }),
    sign: signing('sign'),
    signBlob: signing('sign-blob'),
    attest: signing('attest'),
    verify: verifying('verify'),
    verifyAttestation: verifying('verify-attestation'),
  };
}
