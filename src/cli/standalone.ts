// What the standalone executable calls, in place of main.ts. See scripts/standalone/.
export { useEmbeddedPackage } from '../io/package-files.ts';
export { runCli } from './program.ts';

/** Runs while the start-up snapshot is made. What a client runs before every document is then in memory already. */
export const preload = () => import('./commands/image/verify-local.ts');
