name: existing-vpc
description: Reaches a cache and a database that already exist
runtime: nodejs
