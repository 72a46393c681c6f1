// The places that the bot is tested on. Each gives `target`, `put(path, text)`, `files()` and `namesIn(folder)`.
import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative } from 'node:path';
import { tempDir } from '../../../../tests/support/files.js';
import { peer, startDaemon } from '../../../../tests/support/peers.js';
import { freePort } from '../../../../tests/support/server.js';
import { LOGIN } from './bot.js';
import { startNextcloud } from './nextcloud.js';

const APACHE_MODULES = 'mpm_event authn_core authn_file authz_core authz_user auth_basic dav dav_fs'.split(' ');
const NOBODY = 65_534;

/** Links are left out. */
const filesBelow = (folder) =>
  fs.readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    return entry.isDirectory() ? filesBelow(path) : entry.isFile() ? [path] : [];
  });

export function localFolder(root = tempDir()) {
  return {
    target: root,
    root,
    put(path, text) {
      fs.mkdirSync(dirname(join(root, path)), { recursive: true });
      fs.writeFileSync(join(root, path), text);
    },
    files: () =>
      Object.fromEntries(filesBelow(root).map((file) => [relative(root, file), fs.readFileSync(file, 'utf8')])),
    namesIn: (path) => (fs.existsSync(join(root, path)) ? fs.readdirSync(join(root, path)) : []),
  };
}

/** Files go in through the server, as a user's would, and are read from its disk. */
async function servedFolder(port, root) {
  const name = `Hiring ${randomUUID()}`;
  const urlOf = (names) => `http://127.0.0.1:${port}/${[name, ...names].map(encodeURIComponent).join('/')}`;
  const headers = { authorization: `Basic ${Buffer.from(`${LOGIN.user}:${LOGIN.password}`).toString('base64')}` };
  async function send(method, names, body) {
    const answer = await fetch(urlOf(names), { method, headers, body });
    await answer.arrayBuffer();
    if (!answer.ok && answer.status !== 405) throw new Error(`${method} ${names.join('/')}: ${answer.status}`);
  }
  await send('MKCOL', []);
  async function put(path, text) {
    const names = path.split('/');
    for (let length = 1; length < names.length; length++) await send('MKCOL', names.slice(0, length));
    await send('PUT', names, text);
  }
  return { ...localFolder(join(root, name)), target: urlOf([]), put };
}

async function startRclone() {
  const [root, port] = [tempDir(), await freePort()];
  const args = ['serve', 'webdav', root, '--addr', `127.0.0.1:${port}`, '--config', '/dev/null'];
  const env = { RCLONE_USER: LOGIN.user, RCLONE_PASS: LOGIN.password, HOME: tempDir() };
  const daemon = await startDaemon(peer('rclone'), args, { host: '127.0.0.1', port }, { env });
  return { ...daemon, newFolder: () => servedFolder(port, root) };
}

async function startApache() {
  // Apache gives up root, so it needs a folder that another user can reach.
  const [top, port] = [fs.mkdtempSync(join(tmpdir(), 'sandseal-apache-')), await freePort()];
  fs.mkdirSync(join(top, 'dav'));
  const isRoot = process.getuid() === 0;
  for (const folder of isRoot ? [top, join(top, 'dav')] : []) fs.chownSync(folder, NOBODY, NOBODY);
  execFileSync(peer('htpasswd'), ['-cis', join(top, 'users'), LOGIN.user], { input: LOGIN.password, stdio: 'pipe' });
  const config = `
${APACHE_MODULES.map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`).join('\n')}
${isRoot ? `User #${NOBODY}\nGroup #${NOBODY}` : ''}
ServerName 127.0.0.1
Listen 127.0.0.1:${port}
DefaultRuntimeDir ${top}
PidFile ${top}/pid
ErrorLog ${top}/errors
DocumentRoot ${top}/dav
DavLockDB ${top}/locks
<Directory ${top}/dav>
  Dav On
  AuthType Basic
  AuthName test
  AuthUserFile ${top}/users
  Require valid-user
</Directory>
`;
  fs.writeFileSync(join(top, 'httpd.conf'), config);
  const args = ['-d', top, '-f', 'httpd.conf', '-DFOREGROUND'];
  // When it stops, Apache signals its whole process group, so it gets one of its own.
  const daemon = await startDaemon(peer('apache2'), args, { host: '127.0.0.1', port }, { detached: true });
  const stop = () => daemon.stop().then(() => fs.rmSync(top, { recursive: true }));
  return { stop, newFolder: () => servedFolder(port, join(top, 'dav')) };
}

/** Each starts a server, and gives `newFolder()` and `stop()`. */
export const PLACES = {
  local: async () => ({ newFolder: () => localFolder(), stop() {} }),
  async nextcloud() {
    const cloud = await startNextcloud();
    return { newFolder: () => cloud.folder(`Hiring ${randomUUID()}`, {}), stop: cloud.close };
  },
  rclone: startRclone,
  apache: startApache,
};

/** The files that people see: all but the records of what is in `safe/`. */
export const visibleFiles = (folder) =>
  Object.fromEntries(Object.entries(folder.files()).filter(([path]) => !path.startsWith('dangerzone/records/')));

export async function putAll(folder, files) {
  for (const [path, text] of Object.entries(files)) await folder.put(path, text);
}
