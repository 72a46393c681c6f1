import { spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const PROJECT = fileURLToPath(new URL('../..', import.meta.url));
export const CLI = `${PROJECT}dist/cli.js`;

/** Starts a program. `result` resolves with `{ code, signal, stdout, stderr, bytes, json }` however it ends. */
export function start(command, args, { env, cwd, input } = {}) {
  const child = spawn(command, args, { cwd, env: { ...process.env, ...env } });
  const [out, err] = [[], []];
  child.stdout.on('data', (chunk) => out.push(chunk));
  child.stderr.on('data', (chunk) => err.push(chunk));
  child.stdin.on('error', () => {}).end(input);
  const result = new Promise((resolve, reject) => {
    child.on('error', reject).on('close', (code, signal) => {
      const bytes = Buffer.concat(out);
      const ended = { code, signal, stdout: bytes.toString(), stderr: Buffer.concat(err).toString() };
      resolve(
        Object.defineProperties(ended, { bytes: { value: bytes }, json: { get: () => JSON.parse(ended.stdout) } }),
      );
    });
  });
  return { child, result };
}

export const run = (command, args, options) => start(command, args, options).result;

/** Like `run`, for a step that must succeed. */
export async function runOk(command, args, options) {
  const result = await run(command, args, options);
  if (result.code !== 0)
    throw new Error(`${command} ${args.join(' ')} exited ${result.code}:\n${result.stderr}${result.stdout}`);
  return result;
}

export const sandseal = (args, options) => run(process.execPath, [CLI, ...args], options);
export const sandsealOk = (args, options) => runOk(process.execPath, [CLI, ...args], options);
