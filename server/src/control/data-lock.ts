// One process at a time may open the embedded database. It shows that by listening on a socket in the data folder.
// Unlike a file with a process id, a socket tells the truth after a crash, a reboot, and from another container.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, openSync } from 'node:fs';
import { mkdir, rm, stat } from 'node:fs/promises';
import { createServer, type Server } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, invalid } from '../errors.ts';

const SOCKET = 'control.sock';
const MAX_SOCKET_PATH_BYTES = 100;
const SETTLE_MS = 100;

export function socketOf(data: string): string {
  if (process.platform === 'win32') return `\\\\.\\pipe\\sandseal-${createHash('sha256').update(data).digest('hex')}`;
  const path = join(data, SOCKET);
  if (Buffer.byteLength(path) <= MAX_SOCKET_PATH_BYTES) return path;
  // A socket's path must be short. An open folder has a short name on Linux.
  if (existsSync('/proc/self/fd')) return `/proc/self/fd/${openSync(data, 'r')}/${SOCKET}`;
  throw invalid('BAD_PATH', `the path of ${data} is too long`, 'Choose a shorter one with --data.');
}

async function isAnswered(path: string): Promise<boolean> {
  const socket = connect(path);
  try {
    await once(socket, 'connect');
    return true;
  } catch (error) {
    return !['ECONNREFUSED', 'ENOENT'].includes(codeOf(error) ?? '');
  } finally {
    socket.destroy();
  }
}

/** The lock, which is a server that has no handler yet. Nothing if another process has it. Close it to let go. */
export async function lockDataFolder(data: string): Promise<Server | undefined> {
  await mkdir(data, { recursive: true, mode: 0o700 });
  const path = socketOf(data);
  const listen = async () => {
    const server = createServer();
    // Whoever can connect can read failed documents.
    const mask = process.umask(0o077);
    server.listen(path);
    process.umask(mask);
    return once(server, 'listening').then(
      () => server.unref(),
      (error) => (codeOf(error) === 'EADDRINUSE' ? undefined : Promise.reject(error)),
    );
  };
  const fresh = await listen();
  if (fresh || (await isAnswered(path))) return fresh;

  await rm(path, { force: true });
  const server = await listen();
  // Another process may have found the same dead socket, and replaced ours a moment later.
  const { ctimeNs } = await stat(path, { bigint: true });
  await sleep(SETTLE_MS);
  return (await stat(path, { bigint: true })).ctimeNs === ctimeNs ? server : undefined;
}
