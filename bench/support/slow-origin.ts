// Answers 1 KiB after 20 ms. It is a process of its own, so that no contender shares its event loop.
import { createServer } from 'node:http';

createServer((_, response) => void setTimeout(() => response.end('x'.repeat(1024)), 20)).listen(
  Number(process.argv[2]),
  '127.0.0.1',
);
