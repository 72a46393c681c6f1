// Preloaded: counts the changes that the process makes to files, and strikes at the one that FAULT names, as in
// `kill:17` or `full:17`. A full disk stays full. `count:Infinity` prints the number of changes.
import fs from 'node:fs/promises';
import { syncBuiltinESMExports } from 'node:module';

const [kind, at] = process.env.FAULT.split(':');
let changes = 0;

function strike(target, name, needsSpace) {
  const original = target[name];
  target[name] = async function (...args) {
    if (name === 'open' && args[1] === undefined) return original.apply(this, args);
    if (++changes < Number(at) || (kind === 'full' && !needsSpace)) return original.apply(this, args);
    if (name === 'write') await original.call(this, args[0].subarray(0, args[0].length >> 1));
    if (kind === 'kill') process.kill(process.pid, 'SIGKILL');
    throw Object.assign(new Error(`ENOSPC: no space left on device, ${name}`), { code: 'ENOSPC', syscall: name });
  };
}

const handle = await fs.open(process.execPath);
await handle.close();
for (const name of ['write', 'sync']) strike(Object.getPrototypeOf(handle), name, true);
for (const name of ['open', 'mkdir', 'writeFile']) strike(fs, name, true);
for (const name of ['rename', 'rm', 'rmdir']) strike(fs, name, false);
syncBuiltinESMExports();
if (kind === 'count') process.on('exit', () => process.stderr.write(`changes: ${changes}\n`));
