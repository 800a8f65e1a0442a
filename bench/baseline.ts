// What a user would write instead: Express, BullMQ and undici, storing results. No limits, jars, events or encryption.
import { Queue, Worker } from 'bullmq';
import express from 'express';
import { request } from 'undici';

const [role, port, redisPort] = process.argv.slice(2);
const connection = { host: '127.0.0.1', port: Number(redisPort) };
const app = express().use(express.json({ limit: '64mb' }));

if (role === 'api') {
  const queue = new Queue('fetches', { connection, defaultJobOptions: { attempts: 3 } });
  app.post('/v1/fetches', async ({ body }, response) => {
    response.status(202).json({ id: (await queue.add('fetch', { url: body.url })).id });
  });
  app.post('/v1/batches', async ({ body }, response) => {
    const jobs = await queue.addBulk(body.requests.map((url: string) => ({ name: 'fetch', data: { url } })));
    response.status(202).json({ ids: jobs.map(({ id }) => id) });
  });
} else {
  const fetchOne = async ({ data }: { data: { url: string } }): Promise<object> => {
    const { statusCode, headers, body } = await request(data.url);
    return { statusCode, headers, text: await body.text() };
  };
  await new Worker('fetches', fetchOne, { connection, concurrency: 256 }).waitUntilReady();
}
app.listen(Number(port), '127.0.0.1');
