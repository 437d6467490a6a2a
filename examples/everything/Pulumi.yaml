name: everything
description: The whole link from stack config, as dev and prod stacks
runtime: nodejs
