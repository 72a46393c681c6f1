// For `node --import`: the built command then gets the stand-in converter, and nothing else changes.
// With KILL_AT_CHANGE=N it kills itself before its Nth change to the file system. It ends by printing their count.
import fs from 'node:fs/promises';
import { register, syncBuiltinESMExports } from 'node:module';

const library = new URL('library.js', import.meta.url).href;
const hook = `export const resolve = (name, context, next) =>
  next(name === 'sandseal' && context.parentURL !== '${library}' ? '${library}' : name, context);`;
register(`data:text/javascript,${encodeURIComponent(hook)}`);

let changes = 0;
process.on('exit', () => process.env.KILL_AT_CHANGE && console.error(`${changes} changes`));
for (const name of ['link', 'mkdir', 'rename', 'rm', 'rmdir', 'unlink', 'writeFile']) {
  const change = fs[name];
  fs[name] = (...args) => {
    if (++changes === Number(process.env.KILL_AT_CHANGE)) process.kill(process.pid, 'SIGKILL');
    return change(...args);
  };
}
syncBuiltinESMExports();
