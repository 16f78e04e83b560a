---
- name: Add the agents' user
  ansible.builtin.user:
    name: underlay
    system: true
    home: /var/lib/underlay
    create_home: false
    shell: /usr/sbin/nologin

- name: Install the software
  ansible.builtin.import_tasks: software.yml
  when: not underlay_host.has_release

- name: Install the agents' service
  ansible.builtin.copy:
    src: underlay-agent@.service
    dest: "{{ underlay_agent_unit_file }}"
    mode: "0644"

- name: Trust the testbed's authority
  ansible.builtin.copy:
    content: "{{ underlay_authority }}"
    dest: /etc/underlay/credentials/authority.crt
    mode: "0644"

- name: Install the agents' keys and certificates
  ansible.builtin.copy:
    src: "{{ underlay_credentials }}/{{ item }}.agent.underlay.pem"
    dest: /etc/underlay/credentials/{{ item }}.agent.underlay.pem
    owner: underlay
    group: underlay
    mode: "0400"
  loop: "{{ underlay_agents | list }}"
  # A diff is the only way that a copied file's content reaches Ansible's output.
  diff: false

- name: Copy the plug-in files
  underlay_plugins:
    files: "{{ underlay_plugin_files }}"

- name: Write the agents' settings
  ansible.builtin.copy:
    content: "{{ underlay_agents[item] }}"
    dest: /etc/underlay/{{ item }}.json
    mode: "0644"
  loop: "{{ underlay_agents | list }}"

- name: Start the agents
  underlay_services:
    agents: "{{ underlay_agents | list }}"
  register: agent_services

- name: Report limits that cannot be raised
  ansible.builtin.debug:
    msg: >-
      {{ agent_services.capped_limits | join(' and ') }} cannot be raised in this container,
      so the radio's threads may be late
  when: agent_services.capped_limits | length > 0
