# One run. Push the image of deploy/Dockerfile, put its name in both Jobs, then:
#
#   openssl rand -hex 16 | kubectl create secret generic mrip-token --from-file=token=/dev/stdin
#   kubectl create configmap mrip-model --from-file=model.py=examples/bank.py
#   kubectl apply -f deploy/kubernetes.yaml
#   kubectl logs --follow job/mrip-controller
#
# mrip takes SIGTERM as the wish to stop for good. So in both Jobs a shell stays in front of it: an
# evicted pod is then killed, and replaced, and the run goes on.
apiVersion: v1
kind: Service
metadata:
  name: mrip-controller
spec:
  selector:
    app.kubernetes.io/name: mrip-controller
  ports:
    - port: 7700
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: mrip-runs
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 1Gi
---
apiVersion: batch/v1
kind: Job
metadata:
  name: mrip-controller
spec:
  backoffLimit: 6
  podReplacementPolicy: Failed
  podFailurePolicy:
    rules:
      - action: Ignore
        onPodConditions: [{type: DisruptionTarget, status: "True"}]
      # Failed, wrong usage, not converged: another try would end the same way.
      - action: FailJob
        onExitCodes: {operator: In, values: [1, 2, 3]}
  template:
    metadata:
      labels:
        app.kubernetes.io/name: mrip-controller
    spec:
      restartPolicy: Never
      terminationGracePeriodSeconds: 1
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, fsGroup: 1000, fsGroupChangePolicy: OnRootMismatch}
      containers:
        - name: controller
          image: mrip:VERSION
          command:
            - sh
            - -c
            - |
              if [ -e /runs/run/run.json ]; then
                mrip resume /runs/run
              else
                mrip controller /model/model.py --precision 5% --listen 0.0.0.0:7700 --out /runs/run
              fi
              exit $?
          env:
            - name: MRIP_TOKEN
              valueFrom:
                secretKeyRef: {name: mrip-token, key: token}
          ports:
            - containerPort: 7700
          resources:
            requests: {cpu: 500m, memory: 512Mi}
          volumeMounts:
            - {name: model, mountPath: /model, readOnly: true}
            - {name: runs, mountPath: /runs}
      volumes:
        - name: model
          configMap: {name: mrip-model}
        - name: runs
          persistentVolumeClaim: {claimName: mrip-runs}
---
# A Job, because a Deployment would restart its engines for ever after the run has ended.
apiVersion: batch/v1
kind: Job
metadata:
  name: mrip-engines
spec:
  parallelism: 8
  backoffLimit: 16
  podFailurePolicy:
    rules:
      - action: Ignore
        onPodConditions: [{type: DisruptionTarget, status: "True"}]
  template:
    spec:
      restartPolicy: Never
      terminationGracePeriodSeconds: 1
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true}
      containers:
        - name: engine
          image: mrip:VERSION
          command:
            - sh
            - -c
            - |
              mrip engine mrip-controller:7700 -n 1 --patience 10m
              exit $?
          env:
            - name: MRIP_TOKEN
              valueFrom:
                secretKeyRef: {name: mrip-token, key: token}
          resources:
            requests: {cpu: "1", memory: 256Mi}
