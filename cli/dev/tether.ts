import { spawn } from 'node:child_process';
import type { Program } from './redis-binary.ts';

/**
 * Starts the program, and a watcher that stops it when our end of the pipe closes. That happens however this process
 * ends, SIGKILL included. A background job's input is /dev/null, so the pipe is passed as descriptor 3.
 */
const WATCHED = `
exec 3<&0
"$@" 3<&- &
program=$!
{ read -r _ <&3; kill "$program"; } >/dev/null 2>&1 &
watcher=$!
wait "$program"
status=$?
kill "$watcher" 2>/dev/null
exit "$status"`;

export interface Tethered {
  /** Resolves with the end of the program's output. */
  exited: Promise<string>;
  running(): boolean;
  stop(): Promise<void>;
}

/** Runs a server that cannot outlive this process. */
export function tether({ path, env }: Program, args: string[]): Tethered {
  // In a group of its own: Ctrl-C must reach us first, so that we can finish with the server before it goes.
  const child = spawn('/bin/sh', ['-c', WATCHED, 'sh', path, ...args], { env, detached: true });
  let output = '';
  let running = true;
  const keep = (chunk: Buffer | Error): void => {
    output = `${output}${chunk}`.slice(-2000);
  };
  child.on('error', keep).stdout.on('data', keep);
  child.stderr.on('data', keep);
  child.stdin.on('error', () => {});
  const exited = new Promise<string>((resolve) => {
    child.once('close', () => {
      running = false;
      resolve(output.trim());
    });
  });
  return {
    exited,
    running: () => running,
    stop: async () => {
      child.stdin.end();
      await exited;
    },
  };
}
