---
- name: Set up access to USB radios
  when: underlay_has_usb_radios
  block:
    - name: Let the agents use USB radios
      ansible.builtin.copy:
        src: "{{ underlay_udev_file | basename }}"
        dest: "{{ underlay_udev_file | dirname }}/"
        mode: "0644"

    # Every time: a rule does not reach a device that was plugged in before it, and a run may be interrupted.
    - name: Apply the rule to radios that are plugged in
      ansible.builtin.command: "{{ item }}"
      loop:
        - udevadm control --reload
        - udevadm trigger --settle --subsystem-match=usb --attr-match=idVendor=2500
        - udevadm trigger --settle --subsystem-match=usb --attr-match=idVendor=3923
      changed_when: false
      when: underlay_host.runs_udev

    - name: Report a rule that cannot be applied
      ansible.builtin.debug:
        msg: udev does not run here, so give the user underlay access to the B2xx under /dev/bus/usb yourself
      when: not underlay_host.runs_udev

- name: Copy the USB radios' images
  ansible.builtin.copy:
    src: "{{ item }}"
    dest: "{{ underlay_images_folder }}/"
    mode: "0644"
  loop: "{{ underlay_uhd_images }}"
  diff: false

- name: Delete images that the testbed no longer names
  ansible.builtin.file:
    path: "{{ underlay_images_folder }}"
    state: absent
  when: underlay_uhd_images | length == 0 and underlay_host.has_copied_images

- name: Provide images from UHD's server
  when:
    - underlay_has_usb_radios
    - underlay_uhd_images | length == 0
    - underlay_uhd != "own"
    - not underlay_host.has_distribution_images
  block:
    - name: Download the USB radios' images
      ansible.builtin.command: timeout 300 uhd_images_downloader --yes --types b2xx
      register: usb_radios_download
      changed_when: usb_radios_download.rc == 0
      failed_when: false
      # A testbed that carries wheels over has hosts with no route out.
      when: underlay_wheelhouse is none

    - name: Report images that are missing
      ansible.builtin.debug:
        msg: >-
          this host has no images for its B2xx, and cannot download them;
          name a folder that holds them as provisioning.uhd_images
      when: underlay_wheelhouse is not none or usb_radios_download.rc | default(0) != 0
