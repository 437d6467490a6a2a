name: nodes-only
description: Ends the outage on the nodes alone, with no cloud account
runtime: nodejs
