/**
 * For commands that only move bytes. Left alone, V8 lets spent chunks pile up in a growing young generation, and
 * optimises the HTTP parser's WebAssembly at a cost of more memory than the transfer needs. The flags hold for the
 * whole process, so the library leaves them to its host.
 */
export function keepMemoryLean(): void {
  const { setFlagsFromString } = process.getBuiltinModule('node:v8');
  for (const flag of ['--semi-space-growth-factor=1', '--no-wasm-tier-up', '--no-wasm-dynamic-tiering']) {
    setFlagsFromString(flag);
  }
}
