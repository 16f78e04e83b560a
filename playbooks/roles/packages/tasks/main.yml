---
- name: Make the settings folder
  ansible.builtin.file:
    path: /etc/underlay/credentials
    state: directory
    mode: "0755"

- name: Install what is missing
  when: underlay_host.missing_packages | length > 0
  block:
    - name: Name the local apt source
      ansible.builtin.template:
        src: "{{ item }}.j2"
        dest: /etc/underlay/{{ item }}
        mode: "0644"
      loop: [apt.conf, apt.list]
      when: underlay_apt_source is not none

    - name: Install {{ 'chrony' if underlay_uhd == 'own' else 'UHD and chrony' }}
      ansible.builtin.apt:
        name: "{{ underlay_host.missing_packages }}"
        update_cache: true
        update_cache_retries: 2
        # python3-uhd recommends all of GNU Radio.
        install_recommends: false
        # An apt that an interrupted run started may still be at work.
        lock_timeout: 600
      environment: "{{ {} if underlay_apt_source is none else {'APT_CONFIG': '/etc/underlay/apt.conf'} }}"
      when: not ansible_check_mode

    # The apt module cannot rehearse without fetching package lists, which is a change.
    - name: Install {{ 'chrony' if underlay_uhd == 'own' else 'UHD and chrony' }}
      ansible.builtin.assert:
        that: true
        quiet: true
      changed_when: true
      when: ansible_check_mode
