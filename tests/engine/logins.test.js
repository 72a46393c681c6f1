// tests/interop/sandbox.test.js has a login by a real rootless podman. cmd.exe is played by a script.
import { chmodSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { parseReference } from '../../src/oci/reference.ts';
import { findCredentials } from '../../src/oci/registry/credentials.ts';
import { tempDir } from '../support/files.js';

const REFERENCE = parseReference('registry.example/acme/app');
const LOGIN = { username: 'me', password: 'word' };
const FILE = JSON.stringify({ auths: { 'registry.example': LOGIN } });
const uid = process.getuid?.();

describe.skipIf(process.platform === 'win32')('without XDG_RUNTIME_DIR', () => {
  const find = (TMPDIR, more) => findCredentials(REFERENCE, { env: { HOME: tempDir(), TMPDIR, ...more } });

  test.each([`podman-run-${uid}`, `storage-run-${uid}`, `containers-user-${uid}/containers`])(
    'a login in %s is found, unless others can write there',
    async (folder) => {
      const temporary = tempDir({ [`${folder}/containers/auth.json`]: FILE });
      const top = join(temporary, folder.split('/')[0]);
      chmodSync(top, 0o700);
      expect(await find(temporary)).toEqual(LOGIN);
      expect(await find(temporary, { XDG_RUNTIME_DIR: tempDir() })).toBeUndefined();
      chmodSync(top, 0o777);
      expect(await find(temporary)).toBeUndefined();
    },
  );

  test('a link in place of the folder is not followed', async () => {
    const temporary = tempDir();
    symlinkSync(tempDir({ 'containers/auth.json': FILE }), join(temporary, `podman-run-${uid}`));
    expect(await find(temporary)).toBeUndefined();
  });
});

describe.skipIf(process.platform === 'win32')('a credential helper on Windows', () => {
  const helper = (name) => `#!/bin/sh\n[ "$1" = get ] && read host; echo '{"Username":"${name}","Secret":"'$host'"}'\n`;
  // With /s /c, cmd.exe drops the outer quotes of the rest, expands each %NAME% once, and runs what is left.
  const CMD = `#!/bin/sh
[ "$1 $2 $3 $4" = '/d /v:off /s /c' ] && [ "$5" = '""%SANDSEAL_BATCH_FILE%" get"' ] && exec "$SANDSEAL_BATCH_FILE" get`;

  test.each([
    [['cmd'], 'cmd'],
    [['bat'], 'bat'],
    [['cmd', 'exe'], 'exe'],
  ])('among the files %j is the %s', async (extensions, username) => {
    const programs = extensions.map((one) => [`Cloud SDK & 100%/docker-credential-gcloud.${one}`, helper(one)]);
    const files = { ...Object.fromEntries(programs), 'cmd.exe': CMD };
    const folder = tempDir({ ...files, 'auth.json': '{"credHelpers":{"registry.example":"gcloud"}}' });
    for (const file of Object.keys(files)) chmodSync(join(folder, file), 0o755);
    const env = {
      Path: join(folder, 'Cloud SDK & 100%'),
      ComSpec: join(folder, 'cmd.exe'),
      REGISTRY_AUTH_FILE: join(folder, 'auth.json'),
    };
    const platform = Object.getOwnPropertyDescriptor(process, 'platform');
    onTestFinished(() => Object.defineProperty(process, 'platform', platform));
    Object.defineProperty(process, 'platform', { value: 'win32' });
    expect(await findCredentials(REFERENCE, { env })).toEqual({ username, password: 'registry.example' });
  });
});
