name: second-stack
description: An application's stack that reads the link's outputs
runtime: nodejs
