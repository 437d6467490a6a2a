k3s_cluster:
  children:
    server:
      hosts:
        server1:
    agent:
      hosts:
        worker[1:2]:
  vars:
    ansible_user: ops
