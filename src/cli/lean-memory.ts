// V8 spends memory freely on a large machine. Its flags hold for the whole process, so the library leaves them to its host.

function setFlags(...flags: string[]): void {
  const { setFlagsFromString } = process.getBuiltinModule('node:v8');
  for (const flag of flags) setFlagsFromString(flag);
}

/** For a table of files, where time can be spared. Left alone, the heap grows to four times what is in use. */
export function keepHeapSmall(): void {
  setFlags('--semi-space-growth-factor=1', '--heap-growing-percent=20');
}

/**
 * For commands that only move bytes. Left alone, spent chunks pile up in a growing young generation, and optimising the
 * HTTP parser's WebAssembly takes more memory than the transfer does.
 */
export function keepMemoryLean(): void {
  setFlags('--semi-space-growth-factor=1', '--no-wasm-tier-up', '--no-wasm-dynamic-tiering');
}
