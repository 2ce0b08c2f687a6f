import { Controller } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { MessagePattern, type MicroserviceOptions, Payload, Transport } from '@nestjs/microservices';
import { moduleOf } from '../nest.js';
import { UserDto } from '../user.dto.js';
import { ENHANCERS } from './enhancers.js';

@Controller()
class UsersController {
  @MessagePattern('create')
  async create(@Payload('user') user: UserDto): Promise<UserDto> {
    return user;
  }
}

export async function startMicroservice(port: number): Promise<void> {
  const app = await NestFactory.createMicroservice<MicroserviceOptions>(
    moduleOf({ controllers: [UsersController], providers: ENHANCERS }),
    { transport: Transport.TCP, options: { host: '127.0.0.1', port }, logger: ['error'] },
  );
  await app.listen();
}
