// One instance of an app, on the built package. Its settings are its first argument.
import { register } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';
import { NestFactory } from '@nestjs/core';
import {
  eventStream,
  JsonRpcModule,
  RpcHandler,
  RpcMethod,
  RpcPubSub,
  RpcSubscription,
  webSocket,
} from 'nestjs-jsonrpc';
import { amqp } from 'nestjs-jsonrpc/amqp';
import { redisPubSub } from 'nestjs-jsonrpc/redis';

const settings = JSON.parse(process.argv[2]);

if (settings.amqplib) {
  const hook = `export const resolve = (name, context, next) => next(name === 'amqplib' ? '${settings.amqplib}' : name, context);`;
  register(`data:text/javascript,${encodeURIComponent(hook)}`);
}

class WorkerRpc {
  /** Never ends on the worker that it names. */
  async work(stuckOn) {
    console.log('working');
    await sleep(stuckOn === settings.name ? 1e9 : 20);
    return settings.name;
  }

  async job(name) {
    await sleep(20);
    if (name === 'poison') process.kill(process.pid, 'SIGKILL');
    await sleep(20);
    console.log(`done ${name}`);
  }

  publish(topic, events) {
    return Promise.all(events.map((event) => app.get(RpcPubSub).publish(topic, event)));
  }

  async burst(topic, count, size) {
    await this.publish(topic, Array(count).fill('x'.repeat(size)));
  }

  watch(topic) {
    return app.get(RpcPubSub).topic(topic);
  }
}

for (const [name, decorator, types] of [
  ['work', RpcMethod(), [String]],
  ['job', RpcMethod(), [String]],
  ['publish', RpcMethod(), [String, Array]],
  ['burst', RpcMethod(), [String, Number, Number]],
  ['watch', RpcSubscription(), [String]],
]) {
  Reflect.decorate(
    [decorator, Reflect.metadata('design:paramtypes', types)],
    WorkerRpc.prototype,
    name,
    Object.getOwnPropertyDescriptor(WorkerRpc.prototype, name),
  );
}
RpcHandler()(WorkerRpc);

const rpc = JsonRpcModule.forRoot({
  transports: settings.amqp ? [amqp(settings.amqp)] : [webSocket(), eventStream()],
  history: settings.history,
  pubSub: settings.redis && redisPubSub(settings.redis),
});
const root = { module: class WorkerModule {}, imports: [rpc], providers: [WorkerRpc] };
const app = await (settings.amqp ? NestFactory.createApplicationContext(root) : NestFactory.create(root));
// Unlike Nest's shutdown hooks this does not end the process, so one that exits has let go of everything.
process.once('SIGTERM', () => void app.close());
const server = settings.amqp ? undefined : await app.listen(0, '127.0.0.1');
console.log(`ready on ${server?.address().port ?? 0}`);
