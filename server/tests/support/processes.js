import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { PROJECT } from '../../../tests/support/cli.js';
import { clientOf, until } from './client.js';

export const SERVER_CLI = `${PROJECT}server/dist/cli.js`;

/** Starts a server or a worker. `ready` resolves once it has started, for a server with a client. */
export function launch(args, { command = [process.execPath, SERVER_CLI], env, ...options } = {}) {
  const child = spawn(command[0], [...command.slice(1), ...args], { ...options, env: { ...process.env, ...env } });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk));
  const exited = once(child, 'exit');
  const hasEnded = () => child.exitCode !== null || child.signalCode !== null;
  const ready = until(() => hasEnded() || output.includes('"msg":"started"'), 3000).then(() => {
    if (hasEnded()) throw new Error(`it ended before it had started:\n${output}`);
    return clientOf(/"url":"(.*?)"/.exec(output)?.[1] ?? '');
  });
  ready.catch(() => {});
  /** Resolves with the exit code. */
  const stop = async (signal = 'SIGTERM') => {
    child.kill(signal);
    return (await exited)[0];
  };
  return { child, ready, stop, output: () => output };
}
