---
# The distribution's packages stay, since other software may have come to use them.
- name: Stop the agents and release the radios' interfaces
  underlay_services:
    agents: []
    removed:
      - "{{ underlay_radio_service }}"

- name: Delete the keys, the settings and the software
  ansible.builtin.file:
    path: "{{ item }}"
    state: absent
  loop:
    - "{{ underlay_agent_unit_file }}"
    - "{{ underlay_sysctl_file }}"
    - "{{ underlay_udev_file }}"
    - /etc/underlay
    - /opt/underlay
    - /run/underlay
    - /var/cache/underlay
    - /var/lib/underlay

- name: Forget the time servers
  ansible.builtin.file:
    path: "{{ underlay_chrony_file }}"
    state: absent
  notify: Restart chrony

- name: Delete the agents' user
  ansible.builtin.user:
    name: underlay
    state: absent
