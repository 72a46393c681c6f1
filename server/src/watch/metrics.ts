import { rename, writeFile } from 'node:fs/promises';
import { Counter, Gauge, type Registry } from 'prom-client';
import type { Pass } from './pass.ts';

export function createMetrics(registry: Registry) {
  const named = (name: string, help: string) => ({ name: `sandseal_watch_${name}`, help, registers: [registry] });
  const documents = new Counter({ ...named('documents_total', 'Documents that were filed'), labelNames: ['outcome'] });
  const failures = new Counter(named('failures_total', 'Failures of the share or the sandbox'));
  const waiting = new Gauge(named('waiting', 'Documents that the last pass left for later'));
  const skipped = new Gauge(named('skipped', 'Shares, folders and links that the last pass skipped'));
  const strays = new Gauge(named('foreign_files', 'Files in safe/ that no bot made'));
  const exitCode = new Gauge(named('last_pass_code', 'The exit code that the last pass would have with --once'));
  const ended = new Gauge(named('last_pass_timestamp_seconds', 'When the last pass ended'));
  return {
    record(pass: Pass): void {
      const { counts } = pass;
      for (const outcome of ['converted', 'rejected'] as const) documents.inc({ outcome }, counts[outcome]);
      failures.inc(counts.failures);
      waiting.set(counts.waiting);
      skipped.set(counts.skipped);
      strays.set(counts.strays);
      exitCode.set(pass.exitCode);
      ended.setToCurrentTime();
    },
    /** For node_exporter's textfile collector, which must never see half a file. */
    async write(file: string): Promise<void> {
      await writeFile(`${file}.new`, await registry.metrics());
      await rename(`${file}.new`, file);
    },
  };
}
